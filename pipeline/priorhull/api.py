"""The Python functions."""

import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from priorhull.reading.frames import as_data, has_frames
from priorhull.reading.text.overrides import parse
from priorhull.result import Result
from priorhull.running.driver import free_earlier_runs
from priorhull.running.points import read_points
from priorhull.running.revisit import finished_result
from priorhull.running.sweep import run_points
from priorhull.store.header import open_store
from priorhull.store.location import locate
from priorhull.store.superseded import notice

__all__ = ["Result", "load", "run"]


def run(
    experiment: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Iterable[str] | Mapping[str, Any] = (),
    client: Any = None,
    data: Any = None,
) -> Result:
    """Run an experiment, or finish its store.

    `experiment` is a file, an example's name, a store or a dict. `overrides` are KEY=VALUE texts,
    as on the command line, or a mapping of keys to values. `client` is a Dask client to use in
    place of the `cluster` setting. `data` is a pandas DataFrame with the columns of a data sheet,
    or a list of frames and rows, and takes the place of the experiment's own data.
    Raises InputError for wrong input, and warns if the accuracy asked for was not reached.
    A finished store whose results are superseded is left as it is, and the result's `store` names
    the new one.
    """
    changes = parse(overrides)
    if data is not None:
        changes.insert(0, as_data(data))
    elif isinstance(experiment, Mapping) and has_frames(experiment.get("data")):
        changes.insert(0, as_data(experiment["data"]))
        experiment = {key: value for key, value in experiment.items() if key != "data"}
    (point,) = run_points(*read_points(experiment, changes), client)
    free_earlier_runs()
    assert point.result
    return Result(point.result)


def load(store: str | os.PathLike[str]) -> Result:
    """The result in a finished store: a folder, a .zip or an s3:// address.

    Warns if the store was made by a release whose results have since been corrected.
    """
    url, opened = os.fspath(store), open_store(locate(store))
    findings = finished_result(opened)
    if superseded := notice(opened, url):
        warnings.warn(superseded, stacklevel=2)
    return Result(findings | {"store": url})
