"""The groups `priors`, `bounds` and `named`, and how far an unfinished store has come."""

import json
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from priorhull.findings.results import ENDS, STATISTICS, Findings
from priorhull.store.arrays import Arrays, DamagedError
from priorhull.store.manifest import MANIFEST_KEY
from priorhull.store.rounds import MAIN, REFINED, Round, anchor_rounds
from priorhull_engine.arrays import Floats

GRID_ARRAYS = ("value", "mean", "ess")
_RESULT = "bounds/result"


def declare_grid(
    store: Arrays, size: int, rows: int, hyperparameters: Sequence[str], quantities: Sequence[str]
) -> None:
    with store.group("priors") as group:
        group.labels(hyperparameter=hyperparameters, quantity=quantities)
        group.empty("value", {"prior": size, "hyperparameter": len(hyperparameters)}, rows)
        group.empty("mean", {"prior": size, "quantity": len(quantities)}, rows)
        group.empty("ess", {"prior": size}, rows)


def write_grid(store: Arrays, rows: slice, *arrays: Floats) -> None:
    for name, values in zip(GRID_ARRAYS, arrays, strict=True):
        store.write(f"priors/{name}", rows, values)


def read_grid(store: Arrays) -> dict[str, Floats]:
    """Columns by name: the hyperparameters, the means, and "ess"."""
    hyperparameters = store.read("priors/hyperparameter")
    url = store.location.url
    names = [*hyperparameters, *store.read("priors/quantity"), "ess"]
    table = np.column_stack([store.read(f"priors/{name}") for name in GRID_ARRAYS])
    if np.isnan(table[:, -1]).any() or np.isnan(table[:, : len(hyperparameters)]).any():
        raise DamagedError(f"{url}: part of its grid is missing. Run it again to mend it.")
    return dict(zip(map(str, names), table.T, strict=True))


def bounds_arrays(result: Findings) -> tuple[dict[str, list[str]], dict[str, Any]]:
    """Labels by dimension, and (dimensions, values) by name. Short CDFs repeat their last point."""
    quantities = list(result["quantities"].values())
    arrays: dict[str, Any] = {}
    for key in STATISTICS:
        arrays[key] = (
            ("quantity", "end"),
            np.array([bounds[key] for bounds in quantities], dtype=float),
        )
        errors = np.array([bounds["error"][key] for bounds in quantities], dtype=float)
        arrays[f"{key}_error"] = ("quantity", "end"), errors
        if all("outer" in bounds for bounds in quantities):
            outer = np.array([bounds["outer"][key] for bounds in quantities], dtype=float)
            arrays[f"outer_{key}"] = ("quantity", "end"), outer
    length = max((len(bounds["cdf"]["x"]) for bounds in quantities), default=0)
    for name in ("x", "lower", "upper"):
        curves = (bounds["cdf"][name] or [np.nan] for bounds in quantities)
        padded = [curve + curve[-1:] * (length - len(curve)) for curve in curves]
        arrays[f"cdf_{name}"] = ("quantity", "point"), np.array(padded, dtype=float)
    return {"quantity": list(result["quantities"]), "end": ["lower", "upper"]}, arrays


def write_result(store: Arrays, result: Findings) -> None:
    labels, arrays = bounds_arrays(result)
    with store.group("bounds", {"level": result["level"]}) as group:
        group.labels(**labels)
        for name, (dimensions, values) in arrays.items():
            group.filled(name, dimensions, values)
        group.filled("result", ["json"], [json.dumps(result, allow_nan=False)], str)


def write_named_draws(store: Arrays, quantities: Sequence[str], draws: Floats) -> None:
    """`draws` are [quantity, end, draw]."""
    with store.group("named") as group:
        group.labels(quantity=quantities, at=ENDS)
        group.filled("draws", ["quantity", "at", "chain", "draw"], draws[:, :, None])


def read_result(store: Arrays) -> Findings | None:
    """None until the store is finished."""
    if store.location.read(MANIFEST_KEY) is None:
        return None
    if not isinstance(result := store.note(_RESULT), dict):
        url = store.location.url
        raise DamagedError(f"{url}: its bounds are damaged. Run it again to mend them.")
    return cast(Findings, result)


def progress(store: Arrays) -> dict[str, dict[str, int]]:
    """The runs and the other tasks that are done, in each stage that has begun."""
    stages = {}
    for stored in (*anchor_rounds(store), Round(store, MAIN), Round(store, REFINED)):
        if stored.runs:
            done = sum(rows.stop - rows.start for rows in map(stored.rows, stored.done()))
            stages[stored.path] = {"done": done, "total": stored.runs}
    keys = store.location.keys("work")
    for stage in sorted({key.split("/")[1] for key in keys if key.count("/") > 1}):
        done = sum(key.startswith(f"work/{stage}/notes/c.") and key[-1].isdigit() for key in keys)
        stages[stage] = {"done": done, "total": store.attributes(f"work/{stage}").get("tasks", 0)}
    return stages
