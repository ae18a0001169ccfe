"""The Python functions."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from priorhull.result import Result
from priorhull.stages.revisit import finished_result
from priorhull.store.header import open_store
from priorhull.store.location import locate
from priorhull.sweep import read_points, run_points

__all__ = ["Result", "load", "run"]


def run(
    experiment: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Iterable[str] = (),
    client: Any = None,
) -> Result:
    """Run an experiment, or finish its store.

    `experiment` is a file, an example's name, a store or a dict. `overrides` are KEY=VALUE texts,
    as on the command line. `client` is a Dask client to use in place of the `cluster` setting.
    Raises InputError for wrong input, and warns if the accuracy asked for was not reached.
    """
    texts = [overrides] if isinstance(overrides, str) else list(overrides)
    (point,) = run_points(*read_points(experiment, texts, sweep=False), client)
    return Result(point.result or {})


def load(store: str | os.PathLike[str]) -> Result:
    """The result in a finished store: a folder, a .zip or an s3:// address."""
    return Result(finished_result(open_store(locate(store))) | {"store": os.fspath(store)})
