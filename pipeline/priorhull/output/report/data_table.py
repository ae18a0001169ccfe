"""Every row of data, in words and with all its digits."""

import math
from collections import Counter
from collections.abc import Iterable

from priorhull.experiment.data import Exposure, GroupCounts, Lifetimes, Repairs, Row, Seen, Tests
from priorhull.experiment.figures import several
from priorhull.experiment.model import Model
from priorhull.experiment.whole import Experiment
from priorhull.output.report.sources import Sources
from priorhull.output.table import TextTable


def exact(value: float) -> str:
    return f"{value:.13g}"


def _states(model: Model, seen: Seen) -> str:
    return ", ".join(f"{node} {model.nodes[node.name].states[k]}" for node, k in seen)


def _tally(states: Iterable[str], counts: Iterable[float]) -> str:
    pairs = list(zip(states, counts, strict=True))
    total = exact(math.fsum(count for _, count in pairs))
    listed = ", ".join(
        f"{exact(count)} {state}" for state, count in pairs[: 1 if len(pairs) == 2 else None]
    )
    return f"{listed} in {total} test{'s' * (total != '1')}"


def _of_tests(model: Model, row: Tests, repeats: int) -> tuple[str, str]:
    seen, unit = row.outcomes[0][0], f" {model.time_unit}" if model.time_unit else ""
    if len(row.outcomes) > 1:
        said = _tally(model.nodes[seen[0][0].name].states, (count for _, count in row.outcomes))
        said += f", {repeats:,} times over" * (repeats > 1)
    else:
        count = exact(row.outcomes[0][1] * repeats)
        said = f"{count} test{'s' * (count != '1')} saw {_states(model, seen)}"
    said += "" if row.age is None else f", at age {exact(row.age)}{unit}"
    said += f", holding {_states(model, row.given)}" * bool(row.given)
    return ", ".join(str(node) for node, _ in seen), said


def _ages(counts: Counter[str]) -> str:
    """All have a count or none does, since a lone count could be read as their total."""
    shown = max(counts.values()) > 1
    return ", ".join(age + f" ({several(n, 'unit')})" * shown for age, n in counts.items())


def _of_lives(model: Model, spans: Counter[tuple[float, float]]) -> str:
    kinds = {kind: Counter[str]() for kind in ("Failed at", "Failed between", "Still working at")}
    for (first, last), count in sorted(spans.items()):
        kind = (
            "Failed at"
            if first == last
            else "Failed between"
            if last < math.inf
            else "Still working at"
        )
        text = exact(first) + f" and {exact(last)}" * (first < last < math.inf)
        kinds[kind][text] += count
    said = " ".join(f"{kind} {_ages(counts)}." for kind, counts in kinds.items() if counts)
    return said + f" Ages are in {model.time_unit}." * bool(model.time_unit)


def _circumstances(row: Lifetimes) -> str:
    levels = ", ".join(f"{stress} {exact(level)}" for stress, level in row.conditions)
    entry = f", watched from the age {exact(row.entered)}" * bool(row.entered)
    return f", at {levels}" * bool(levels) + entry


def _said(model: Model, row: Row, repeats: int) -> tuple[str, str]:
    """What was watched, and what was seen."""
    if isinstance(row, Tests):
        return _of_tests(model, row, repeats)
    if isinstance(row, Repairs):
        unit = model.law(row.name).time_unit
        said = f"Repairs took {', '.join(map(exact, row.times))} {unit or ''}".strip()
    elif isinstance(row, Exposure):
        unit = model.law_unit(row.name)
        said = f"{exact(row.failures)} failure{'s' * (row.failures != 1)} in "
        said += f"{exact(row.time)} {unit}" if unit else f"an exposure of {exact(row.time)}"
    else:
        assert isinstance(row, GroupCounts)
        group = model.groups[row.name]
        if group.kind == "alpha" and not row.of_total:
            counts = (f"{exact(n)} with {k}" for k, n in enumerate(row.counts, 1))
            said = f"Failure events, by how many members failed: {', '.join(counts)}"
        elif group.kind == "joint" or (group.kind == "beta" and not row.of_total):
            said = _tally((f"[{outcome}]" for outcome in group.outcomes), row.counts)
        else:
            said = f"{_tally(group.states, row.counts)} of single members"
    return row.name, said + f", {repeats:,} times over" * (repeats > 1)


def data_table(experiment: Experiment, sources: Sources) -> TextTable:
    model, data, listed = experiment.model, experiment.data, experiment.source.document["data"]
    entries: dict[object, tuple[str, str | Counter[tuple[float, float]], int]] = {}
    for k, repeats in sorted(Counter(data.order.tolist()).items()):
        row, origin = data.rows[k], data.origins[k]
        if isinstance(row, Lifetimes):  # a sheet has a row for each life
            units = row.name + _circumstances(row)
            spans = entries.setdefault((origin, units), (units, Counter(), origin))[1]
            assert isinstance(spans, Counter)
            for first, last, count in row.spans:
                spans[first, last] += count * repeats
        else:
            entries[k] = (*_said(model, row, repeats), origin)
    rows = [
        [
            name,
            said if isinstance(said, str) else _of_lives(model, said),
            listed[origin].get("file") or "",
            sources.of_row.get(origin, ""),
        ]
        for name, said, origin in entries.values()
    ]
    return TextTable(
        "The data", ["of", "what was seen", "file", "source"], rows
    ).without_empty_columns()
