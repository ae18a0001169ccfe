"""Rows of data as weighted likelihood terms on the tape."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from priorhull.errors import InputError
from priorhull.experiment.data import Exposure, GroupCounts, Lifetimes, Row, Seen, Tests
from priorhull.experiment.model import Model
from priorhull.experiment.priors import Member
from priorhull.model.circuit import Circuit
from priorhull.reading.sections.quantities import seen_text
from priorhull_engine.arrays import TooLargeError
from priorhull_engine.compile.tape import ZERO
from priorhull_engine.priors.dirichlet import PartialCount

_Lives = list[tuple[Lifetimes, int]]  # each with how often it occurs
_Weights = dict[int, float]  # by the node of each likelihood term


def _tested_member(model: Model, row: Tests) -> Member | None:
    (node, _), *others = row.outcomes[0][0]
    return None if others or model.unit(node.name).rate else model.member_behind(node.name)


def _at_each_age(circuit: Circuit, name: str, rows: _Lives) -> Iterator[tuple[int, float]]:
    """For a node with no assumed law. A unit whose state at an age is not known may have either."""
    first, last, counts = np.reshape(
        [(*e[:2], e[2] * n) for row, n in rows for e in row.spans], (-1, 3)
    ).T
    for age, own in circuit.by_age[name].items():
        failed, working = counts[last <= age].sum(), counts[(first >= age) & (last > age)].sum()
        yield from zip(own.nodes, (failed, working), strict=True)
        if unseen := counts.sum() - failed - working:
            assert own.block is not None
            _add_partial(circuit, own.block, {(0, 1): float(unseen)})


def _part_lives(circuit: Circuit, name: str, rows: _Lives) -> Iterator[tuple[int, float, str]]:
    if free_form := circuit.model.nodes[name].lifetime:
        terms = _at_each_age(circuit, name, rows)
    else:
        terms = circuit.lives.part_terms(name, rows)
    return ((node, weight, "" if free_form else f"a failure of {name}") for node, weight in terms)


def _chance(circuit: Circuit, seen: Seen, row: Tests) -> int:
    if (node := circuit.chance(seen, row.given, row.age or 0.0)) == ZERO:
        with suppress(TooLargeError):  # it may only have underflowed
            node = circuit.unfolded.chance(seen, row.given, row.age or 0.0)
    return node


def _events(circuit: Circuit, row: Row, repeats: int) -> Iterator[tuple[int, float, str]]:
    """Each likelihood term's node and weight, and what was seen."""
    model = circuit.model
    if isinstance(row, GroupCounts):
        group, own = model.groups[row.name], circuit.own if row.of_total else circuit.spreads
        outcomes = group.states if row.of_total else group.outcomes
        for node, count, name in zip(own[row.name].nodes, row.counts, outcomes, strict=True):
            yield node, count * repeats, f"the outcome {name} of {row.name}"
    elif isinstance(row, Exposure):
        for node, weight in circuit.exposure_terms(
            row.name, row.failures * repeats, row.time * repeats
        ):
            yield node, weight, f"a failure of {row.name}"
    elif isinstance(row, Lifetimes):
        terms = list(circuit.lives.system_terms(row))
        if any(node == ZERO for node, _ in terms):  # which may only have underflowed
            terms = list(circuit.unfolded.lives.system_terms(row))
        for node, count in terms:
            yield node, count * repeats, f"such a lifetime of {row.name}"
    elif member := _tested_member(model, row):
        counts = [sum(n for seen, n in row.outcomes if seen[0][1] == k) * repeats for k in (0, 1)]
        circuit.populations.add_data(member, *counts)
    else:
        chances = []
        for seen, count in row.outcomes:
            if count:
                chances.append(node := _chance(circuit, seen, row))
                # The different states of one set of nodes exclude one another.
                tally = circuit.tallies[frozenset(e for e, _ in seen), row.given, row.age or 0.0]
                tally[node] = tally.get(node, 0) + count * repeats
                yield node, count * repeats, seen_text(circuit.model, seen) if node == ZERO else ""
        if len(chances) == 2 and _both_states(circuit, [seen for seen, _ in row.outcomes]):
            circuit.tape.pair(chances)


def _both_states(circuit: Circuit, outcomes: list[Seen]) -> bool:
    node = outcomes[0][0][0]
    two = len(circuit.model.nodes[node.name].states) == 2
    return two and set(outcomes) == {((node, 0),), ((node, 1),)}


def count_events(circuit: Circuit, rows: Iterable[tuple[Row, int]]) -> dict[int, float]:
    """`rows` come with how often each occurs."""
    counts: dict[int, float] = defaultdict(float)
    places = {}
    lives: dict[str, _Lives] = defaultdict(list)  # of parts, by type
    found = []
    for row, repeats in rows:
        if isinstance(row, Lifetimes) and not circuit.model.nodes[row.name].inputs:
            lives[circuit.model.type_of(row.name).name].append((row, repeats))
        else:
            found.append((row, _events(circuit, row, repeats)))
    found += [(each[0][0], _part_lives(circuit, name, each)) for name, each in lives.items()]
    for row, terms in found:
        for node, count, what in terms:
            if count and node == ZERO:
                cause = f"the model gives {what} no chance at all, yet this row records it."
                way_out = "Correct the row, or the known chances and gates that rule it out."
                raise InputError(f"{row.place}: {cause} {way_out}")
            for factor in circuit.tape.factors(node) if count else ():
                counts[factor] += count
                places[factor] = row.place
    for group in circuit.model.groups.values():
        if group.selection_unknown:
            _set_aside(circuit, group.name, counts, places)
    return counts


def _set_aside(circuit: Circuit, name: str, counts: _Weights, places: dict[int, str]) -> None:
    """Take a joint group's partial counts out of the likelihood, and into its set of priors."""
    index, blocks = circuit.spreads[name].block, circuit.unknowns.blocks
    assert index is not None
    nodes = [node for node in counts if node not in blocks[index].nodes]
    inputs = [node for block in blocks for node in block.nodes]
    outside = ~np.isin(inputs, blocks[index].nodes)
    used = circuit.tape.program(nodes, inputs).dependence(outside.astype(int), 2)[0]
    partial: dict[tuple[int, ...], float] = defaultdict(float)
    for node, (mine, others) in zip(nodes, used, strict=True):
        if not mine:
            continue
        own = blocks[index].nodes
        allowed = None if others else circuit.tape.program([node], own)(np.eye(len(own)))[:, 0]
        if allowed is None or not np.isin(allowed, (0, 1)).all():
            raise InputError(
                f"{places[node]}: this row's outcome depends on {name} and on other chances. With "
                f"'selection: unknown', a test must be decided by the members of {name} alone."
            )
        partial[tuple(np.flatnonzero(allowed).tolist())] += counts.pop(node)
    _add_partial(circuit, index, partial)


def _add_partial(circuit: Circuit, index: int, partial: Mapping[tuple[int, ...], float]) -> None:
    circuit.amend(index, partial=tuple(PartialCount(*each) for each in sorted(partial.items())))
    label = circuit.unknowns.labels[index]
    shares = (
        f"share.{label.outcomes[k]} of {' or '.join(label.outcomes[j] for j in states)}"
        for states in sorted(partial)
        for k in states
    )
    named = (*label.hyperparameters, *shares)
    circuit.unknowns.labels[index] = replace(label, hyperparameters=named)
