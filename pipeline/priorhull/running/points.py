"""From a command's words to the experiments that it asks for."""

import hashlib
import logging
import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from priorhull.errors import InputError
from priorhull.experiment.whole import Experiment
from priorhull.findings.results import Findings
from priorhull.reading.configs import GROUPS, options
from priorhull.reading.experiment import Given, read_experiment
from priorhull.reading.text import overrides as grammar
from priorhull.running.driver import RUNS, store_name
from priorhull.store import header
from priorhull.store.location import locate
from priorhull.store.superseded import CORRECTED, is_superseded

log = logging.getLogger("priorhull")


@dataclass(frozen=True)
class Point:
    settings: tuple[str, ...]  # those that vary in the sweep
    experiment: Experiment | None = None
    result: Findings | None = None
    error: Exception | None = None


def _is_local_store(url: str) -> bool:
    return os.path.isdir(url) and header.is_store(locate(url))


def stored_in(experiment: Experiment, store: str) -> Experiment:
    return replace(experiment, placement=replace(experiment.placement, store=store))


def _open_experiment(
    given: Given, overrides: Sequence[grammar.Override], in_place: bool = True
) -> Experiment:
    """`given` may also be a store or an archive. Left unchanged, a store goes on in place."""
    if not isinstance(given, str | os.PathLike):
        return read_experiment(given, overrides)
    url = os.fspath(given)
    packed = url.lower().endswith(".zip") and not os.path.isdir(url)
    if not (url.startswith("s3://") or packed or _is_local_store(url)):
        return read_experiment(url, overrides)
    location = locate(url)
    store = header.open_store(location)
    source = header.read_source(store)
    experiment = read_experiment(source, overrides)
    same = header.identity(experiment.source) == header.identity(source)
    if in_place and same and location.writable and not experiment.placement.store:
        return stored_in(experiment, url)
    if in_place and is_superseded(store):
        log.warning(f"{url} was made by {CORRECTED}. Only its experiment is used.")
    return experiment


def _chosen(given: Given, overrides: Sequence[grammar.Override], in_place: bool) -> Experiment:
    named = [override.value for override in overrides if override.key == grammar.EXPERIMENT]
    if len(named) > 1 or (named and given):
        raise InputError("command line: name one experiment, or sweep with -m experiment=A,B.")
    others = [override for override in overrides if override.key != grammar.EXPERIMENT]
    return _open_experiment(str(named[0]) if named else given, others, in_place)


def _group(key: str) -> Collection[str]:
    return options(key) if key in (*GROUPS, grammar.EXPERIMENT) else ()


def read_points(
    given: Given, texts: Sequence[Any], sweep: bool = False
) -> tuple[list[Point], str | None]:
    """The points, and the folder of their stores if this is a sweep."""
    if isinstance(given, str) and "=" in given and not os.path.exists(given):
        words = [given, *texts]  # as in Hydra, experiment=NAME may stand anywhere
        if any(str(word).lstrip("+").startswith(f"{grammar.EXPERIMENT}=") for word in words):
            given, texts = "", words
    if not sweep:
        return [Point((), _chosen(given, grammar.parse(texts), in_place=True))], None
    points = []
    for overrides, varied in grammar.sweep(texts, _group):
        for key in (override.key for override in varied):
            if key.split(".")[0] in ("cluster", "store", "limits"):
                raise InputError(f"command line: {key}: a sweep has one cluster and one folder.")
        settings = tuple(map(str, varied))
        try:
            points.append(Point(settings, _chosen(given, overrides, in_place=False)))
        except InputError as error:
            points.append(Point(settings, error=error))
    valid = [point.experiment for point in points if point.experiment]
    if not valid:
        raise points[0].error or InputError("the sweep is empty.")
    for key in ("cluster", "store"):
        if any(
            getattr(other.placement, key) != getattr(valid[0].placement, key) for other in valid
        ):
            cause = f"the experiments differ in their {key}, and a sweep has only one."
            raise InputError(f"command line: {cause} Give it as {key}=...")
    if (stated := valid[0].placement.store) and (os.path.isfile(stated) or _is_local_store(stated)):
        raise InputError(f"{stated}: a sweep needs a folder for its stores, and this is not one.")
    mark = hashlib.sha256(store_name(valid[0]).encode()).hexdigest()[:6]
    return points, stated or f"{RUNS}/{store_name(valid[0]).rpartition('-')[0]}-sweep-{mark}"


def valid_experiments(points: Sequence[Point]) -> list[Experiment]:
    """Raises the first point's error, if any has one."""
    for point in points:
        if point.error:
            raise point.error
    return [point.experiment for point in points if point.experiment]
