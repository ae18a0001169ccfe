"""Event trees as they are usually drawn: a column for each system, with failure branching down."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from priorhull.experiment.model import Condition, EventSequence, Model
from priorhull.findings.results import Findings
from priorhull.output import tables
from priorhull.reading.labels import heading_key
from priorhull.reading.sections.quantities import of_sequence

WIDTH, TREE_WIDTH, _START = 854, 500, 30  # pixels: in all, of the branches, and of the first stem
_ROW, _LETTER, _MOST_LETTERS = 26, 8.0, 30
_MOST_ROWS, _MOST_PATHS = 30, 1500  # in one picture, and in all


class _Path(NamedTuple):
    states: dict[str, int]
    sequence: EventSequence


@dataclass
class EventTree:
    initiator: str
    measure: str  # what the figures are
    part: str  # which of the paths, if not all
    top: float = 0  # below the headings
    height: float = 0
    upright: bool = False  # are the headings turned, for lack of room?
    # x, name, text, sheet
    headings: list[tuple[float, str, str, int | None]] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    states: list[tuple[float, float, str]] = field(default_factory=list)
    rows: list[tuple[float, str, str, str]] = field(default_factory=list)  # y, name, end, figure


def _column(condition: Condition) -> str:
    return condition.node + "".join(f" [{name}={k}]" for name, k in condition.held)


def _heading(model: Model, name: str) -> str:
    return model.labels.get(heading_key(name)) or model.labels.get(name, name)


def _columns(paths: Sequence[_Path]) -> list[str]:
    """Each path's own order is kept, as far as the others allow."""
    columns: list[str] = []
    for path in sorted(paths, key=lambda candidate: -len(candidate.states)):
        place = 0
        for name in path.states:
            if name not in columns:
                columns.insert(place or len(columns), name)
            place = columns.index(name) + 1
    return columns


def _shortened(text: str) -> str:
    return text if len(text) <= _MOST_LETTERS else "…" + text[1 - _MOST_LETTERS :]


def _draw(
    tree: EventTree,
    paths: Sequence[_Path],
    columns: Sequence[str],
    states: Mapping[str, Sequence[str]],
    step: float,
) -> None:
    """Paths that agree up to a column share their line that far."""
    groups = [(list(enumerate(paths)), 0.0)]  # each with where its line begins
    ys = [tree.top + _ROW * (k + 0.7) for k in range(len(paths))]
    for k, column in enumerate(columns):
        x, split = _START + k * step, []
        for group, start in groups:
            ways = [
                (state, list(alike))
                for state, alike in itertools.groupby(
                    group,
                    lambda numbered: numbered[1].states.get(column),  # noqa: B023
                )
            ]
            first, last = ys[ways[0][1][0][0]], ys[ways[-1][1][0][0]]
            if last > first:
                tree.lines.append(f"M{x:.0f} {first:.0f}V{last:.0f}")
            for place, (state, branch) in enumerate(ways):
                split.append((branch, x if place else start))
                if state is not None:
                    name = states[column][state]
                    fits = len(name) * _LETTER * 0.8 < step
                    tree.states.append(
                        (
                            round(x + 3),
                            round(ys[branch[0][0]] - 4),
                            name if fits else name[:1].upper(),
                        )
                    )
        groups = split
    for group, start in groups:
        first, last = ys[group[0][0]], ys[group[-1][0]]
        ends = "".join(f"M{TREE_WIDTH - 8} {ys[k]:.0f}h8" for k, _ in group[1:])
        tree.lines.append(
            f"M{start:.0f} {first:.0f}H{TREE_WIDTH}M{TREE_WIDTH - 8} {first:.0f}V{last:.0f}{ends}"
        )


def paths_left_out(model: Model) -> int:
    count = sum(len(term) for sequence in model.sequences.values() for term in sequence.terms)
    return max(count - _MOST_PATHS, 0)


def event_trees(
    model: Model, result: Findings | None, sheets: Mapping[str, int]
) -> Iterator[EventTree]:
    """`sheets` are those of the fault trees, by gate."""
    by_initiator, nodes = dict[str, list[_Path]](), dict[str, str]()
    every = (
        (owner, path) for owner in model.sequences.values() for term in owner.terms for path in term
    )
    for sequence, path in itertools.islice(every, _MOST_PATHS):
        nodes |= {_column(condition): condition.node for condition in path}
        by_initiator.setdefault(sequence.initiator, []).append(
            _Path({_column(condition): condition.state for condition in path}, sequence)
        )
    states = {column: model.nodes[name].states for column, name in nodes.items()}
    shown = {
        column: column.replace(name, _heading(model, name), 1) for column, name in nodes.items()
    }
    for initiator, paths in by_initiator.items():
        order, kind = _columns(paths), "frequency" if model.has_frequency(initiator) else "sequence"
        paths.sort(key=lambda row: [-row.states.get(name, len(states[name])) for name in order])
        for first in range(0, len(paths), _MOST_ROWS):
            drawn = paths[first : first + _MOST_ROWS]
            part = f", paths {first + 1} to {first + len(drawn)} of {len(paths)}" * (
                len(drawn) < len(paths)
            )
            is_frequency = kind == "frequency" or any(any(owner.factors) for _, owner in drawn)
            tree = EventTree(initiator, "mean frequency" if is_frequency else "mean chance", part)
            columns = [name for name in order if any(name in row.states for row in drawn)]
            step = (TREE_WIDTH - _START - 10) / max(len(columns), 1)
            longest = _LETTER * max(
                (len(_shortened(shown[column])) for column in columns), default=0
            )
            tree.upright = longest > step - 4
            tree.top = round(longest + 14) if tree.upright else 24
            tree.height = tree.top + _ROW * len(drawn) + 4
            tree.headings = [
                (
                    round(_START + k * step),
                    column,
                    _shortened(shown[column]),
                    sheets.get(nodes[column]),
                )
                for k, column in enumerate(columns)
            ]
            _draw(tree, drawn, columns, states, step)
            for k, (_, sequence) in enumerate(drawn):
                ends = ", ".join(
                    name for name, listed in model.end_states.items() if sequence in listed
                )
                bounds = (
                    result["quantities"].get(of_sequence(kind, sequence).name) if result else None
                )
                tree.rows.append(
                    (
                        round(tree.top + _ROW * (k + 0.7) + 4),
                        sequence.name,
                        ends,
                        tables.ranges(bounds)[0] if bounds else "",
                    )
                )
            yield tree
