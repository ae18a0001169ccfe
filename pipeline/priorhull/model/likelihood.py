"""Rows of data as weighted likelihood terms on the tape."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from priorhull.errors import InputError
from priorhull.experiment.data import Exposure, GroupCounts, Lifetimes, Repairs, Row, Seen, Tests
from priorhull.experiment.model import Model
from priorhull.experiment.priors import Member
from priorhull.model.compiler import Compiler
from priorhull.model.exposures import exposure_terms
from priorhull.model.part_lives import part_terms, system_terms
from priorhull.model.partial_counts import add_partial, set_aside
from priorhull.reading.sections.quantities import seen_text
from priorhull_engine.arrays import TooLargeError
from priorhull_engine.compile.tape import ZERO

_Lives = list[tuple[Lifetimes, int]]  # each with how often it occurs


class _Term(NamedTuple):
    node: int
    weight: float
    what: str = ""  # was seen, if the model may rule that out


def _tested_member(model: Model, row: Tests) -> Member | None:
    (node, _), *others = row.outcomes[0][0]
    is_indirect = others or model.law(node.name).rate or model.is_system(node.name)
    return None if is_indirect else model.member_behind(node.name)


def _both_states(model: Model, outcomes: Sequence[Seen]) -> bool:
    node = outcomes[0][0][0]
    has_two = len(model.nodes[node.name].states) == 2
    return has_two and set(outcomes) == {((node, 0),), ((node, 1),)}


class Likelihood:
    """The product of tape nodes, each to the power of its weight."""

    def __init__(self, compiler: Compiler, rows: Iterable[tuple[Row, int]]) -> None:
        """`rows` come with how often each occurs."""
        self._compiler = compiler
        self._model = compiler.model
        self._parameters = compiler.parameters
        self.weights: dict[int, float] = defaultdict(float)
        self.twins: dict[int, int] = {}  # as `Problem` takes them
        self._places: dict[int, str] = {}  # of a row behind each term
        # Counts by outcome's node, for each set of nodes seen, the inputs held and the age.
        self._tallies: dict[Hashable, dict[int, float]] = defaultdict(dict)
        lives_by_type: dict[str, _Lives] = defaultdict(list)
        compiler.circuit.modules.high_rates.note(rows := list(rows))
        for row, repeats in rows:
            if isinstance(row, Lifetimes):
                self._parameters.lives.append((row, repeats))
            if isinstance(row, Lifetimes) and self._model.nodes[row.name].law.is_timed:
                lives_by_type[self._model.type_of(row.name).name].append((row, repeats))
            else:
                self._add(row.place, self._terms(row, repeats))
        for name, lives in lives_by_type.items():
            self._add(lives[0][0].place, self._of_part_lives(name, lives))
        for group in self._model.groups.values():
            if group.selection_unknown:
                set_aside(self._parameters, group.name, self.weights, self._places)
        self._parameters.terms = self.weights

    @property
    def tallies(self) -> list[dict[int, float]]:
        return list(self._tallies.values())

    def _add(self, place: str, terms: Iterable[_Term]) -> None:
        for term in terms:
            if not term.weight:
                continue
            if term.node == ZERO:
                cause = f"the model gives {term.what} no chance at all, yet this row records it."
                way_out = "Correct the row, or the known chances and gates that rule it out."
                raise InputError(f"{place}: {cause} {way_out}")
            for factor in self._parameters.tape.factors(term.node):
                self.weights[factor] += term.weight
                self._places[factor] = place

    def _terms(self, row: Row, repeats: int) -> Iterator[_Term]:
        if isinstance(row, GroupCounts):
            yield from self._of_group(row, repeats)
        elif isinstance(row, Exposure):
            failures, time = row.failures * repeats, row.time * repeats
            for term, weight in exposure_terms(self._parameters, row.name, failures, time):
                yield _Term(term.node, weight, f"a failure of {row.name}")
        elif isinstance(row, Repairs):
            seen = row.size * repeats, sum(row.times) * repeats
            for term, weight in exposure_terms(self._parameters, row.name, *seen, "repair_rate"):
                yield _Term(term.node, weight, f"a repair of {row.name}")
        elif isinstance(row, Lifetimes):
            terms = list(system_terms(self._compiler, row))
            if any(term.node == ZERO for term, _ in terms):  # which may only have underflowed
                terms = list(system_terms(self._compiler.unfolded, row))
            for term, count in terms:
                yield _Term(term.node, count * repeats, f"such a lifetime of {row.name}")
        elif member := _tested_member(self._model, row):
            counts = [0.0, 0.0]
            for ((_, state),), count in row.outcomes:
                counts[state] += count * repeats
            self._parameters.populations.add_data(member, *counts)
        else:
            yield from self._of_tests(row, repeats)

    def _of_group(self, row: GroupCounts, repeats: int) -> Iterator[_Term]:
        group = self._model.groups[row.name]
        chances, outcomes = self._parameters.spreads[row.name], group.outcomes
        if row.of_total:
            chances, outcomes = self._parameters.level(row.name), group.states
        for node, count, outcome in zip(chances.nodes, row.counts, outcomes, strict=True):
            yield _Term(node, count * repeats, f"the outcome {outcome} of {row.name}")

    def _chance(self, seen: Seen, row: Tests) -> int:
        node = self._compiler.circuit.chance(seen, row.given, row.age or 0.0)
        if node == ZERO:
            with suppress(TooLargeError):  # it may only have underflowed
                node = self._compiler.unfolded.circuit.chance(seen, row.given, row.age or 0.0)
        return node

    def _of_tests(self, row: Tests, repeats: int) -> Iterator[_Term]:
        chances = []
        for seen, count in row.outcomes:
            if not count:
                continue
            node = self._chance(seen, row)
            chances.append(node)
            # The different states of one set of nodes exclude one another.
            tally = self._tallies[frozenset(name for name, _ in seen), row.given, row.age or 0.0]
            tally[node] = tally.get(node, 0) + count * repeats
            yield _Term(node, count * repeats, seen_text(self._model, seen) if node == ZERO else "")
        if len(chances) == 2 and _both_states(self._model, [seen for seen, _ in row.outcomes]):
            self._parameters.tape.pair(chances)
        self._note_twins(row)

    def _note_twins(self, row: Tests) -> None:
        """Of the chances of a tested member of a common-cause group."""
        (node, _), *others = row.outcomes[0][0]
        group = self._model.group_of(node.name)
        if others or row.given or not group or group.name not in self._parameters.causes:
            return
        circuit = self._compiler.circuit
        if not circuit.fails_by_its_group_alone(circuit.variable(node, row.age or 0.0)):
            return
        total = self._parameters.law(node.name)
        if twins := self._parameters.causes[group.name].member_chances(total, row.age or 0.0):
            chances = [self._chance(((node, state),), row) for state in (0, 1)]
            self._parameters.tape.pair(chances)
            self.twins |= dict(zip(chances, twins.nodes, strict=True))

    def _of_part_lives(self, name: str, rows: _Lives) -> Iterator[_Term]:
        if self._model.law(name).is_free_form:
            yield from self._at_each_age(name, rows)
            return
        for term, weight in part_terms(self._compiler.circuit, name, rows):
            yield _Term(term.node, weight, f"a failure of {name}")

    def _at_each_age(self, name: str, rows: _Lives) -> Iterator[_Term]:
        """With no assumed law. A unit whose state at an age is unseen may have either."""
        spans = [(y, z, count * repeats) for row, repeats in rows for y, z, count in row.spans]
        first, last, counts = np.reshape(spans, (-1, 3)).T
        for age, chances in self._parameters.by_age[name].items():
            failed = counts[last <= age].sum()
            working = counts[(first >= age) & (last > age)].sum()
            yield from map(_Term, chances.nodes, (failed, working))
            if unseen := counts.sum() - failed - working:
                assert chances.block is not None
                add_partial(self._parameters.unknowns, chances.block, {(0, 1): float(unseen)})
