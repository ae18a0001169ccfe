"""A model as the engine's network: a variable for each node, at each age and step."""

import copy
import math
from collections import defaultdict
from collections.abc import Container, Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from priorhull.experiment.data import Seen
from priorhull.experiment.model import Group, Input, Model, Node
from priorhull.experiment.outputs import Quantity
from priorhull.experiment.priors import Formula, KnownRows, Member, Prior, SameAs, Uncertain
from priorhull.experiment.time_units import converted
from priorhull.model.arithmetic import at_most
from priorhull.model.common_cause import CommonCause
from priorhull.model.formulas import Formulas
from priorhull.model.lives import Lives
from priorhull.model.plant import Plant
from priorhull.model.populations import Populations
from priorhull.model.rare_evidence import may_have_underflowed, quotient
from priorhull.model.unknowns import Unknown, Unknowns, agreed
from priorhull.model.unsolved import Unsolved
from priorhull.reading.sections.quantities import (
    at_time,
    chance,
    parameter,
    quoted,
    seen_text,
    table_row,
    time_text,
)
from priorhull_engine.arrays import Ints, TooLargeError
from priorhull_engine.compile.diagram.building import UnfinishedError
from priorhull_engine.compile.instructions import EXP, LOGISTIC
from priorhull_engine.compile.network import Network
from priorhull_engine.compile.tape import ONE, ZERO, Tape
from priorhull_engine.compile.variables import Gate, Table, certain, certain_state
from priorhull_engine.importance.switches import Switch, switched
from priorhull_engine.priors.gamma import Gamma
from priorhull_engine.priors.log_gamma import LogGamma
from priorhull_engine.priors.tails import LARGEST

_Key = tuple[str, float, int]  # a node, its age and its step


class Circuit:
    """Every unknown is made at once, so that its column does not depend on what is asked."""

    def __init__(
        self, model: Model, ages: Sequence[float] = (), log_rates: Container[str] = ()
    ) -> None:
        """A node with no assumed law has an unknown at each of the `ages`.

        The tape takes the Gamma rates of the nodes in `log_rates` as logarithms.
        """
        self._log_rates = log_rates
        self.model, self.tape, self.ages = model, Tape(), ages
        self.unknowns = Unknowns(self.tape)
        self.own: dict[str, Unknown] = {}  # the chances or the rate of a root, or a group's total
        self.spreads: dict[str, Unknown] = {}  # of each group, over its outcomes
        self.rows: dict[str, dict[tuple[int, ...], Unknown]] = {}
        self._tables: dict[str, Ints] = {}  # the nodes of each, [input states..., state]
        self.coefficients: dict[str, dict[str, Unknown]] = {}  # by node, and then by term
        self.causes: dict[str, CommonCause] = {}
        self.shapes: dict[str, Unknown] = {}  # of Weibulls
        self.by_age: dict[str, dict[float, Unknown]] = {}  # of nodes with no assumed law
        self.populations = Populations(model, self.unknowns)
        # By the node of a rate: hazards that are multiples of it, but made from its logarithm.
        self.multiples: dict[int, set[int]] = defaultdict(set)
        self._apart: dict[int, int] | None = None  # see `unfolded`
        # Counts by outcome's node, for each set of nodes seen, the inputs held and the age.
        self.tallies: dict[Hashable, dict[int, float]] = defaultdict(dict)
        self.switches: dict[int, Switch] | None = None  # by variable
        self._begin_network()
        units: list[Node | Group] = [*model.groups.values(), *model.nodes.values()]
        for unit in units:
            self._declare(unit)
        owned = {unit.deviate: self.own[unit.name] for unit in units if unit.deviate}
        formulas = Formulas(self.unknowns, owned)
        for unit in units:
            if isinstance(unit.chance, Formula):
                self.own[unit.name] = formulas.chances(unit.chance)
        for unit in units:
            if isinstance(shared := unit.rate or unit.chance, SameAs):
                self.own[unit.name] = self.own[shared.name]

    def _begin_network(self) -> None:
        self.network = Network(self.tape)
        self.unsolved, self.plant = Unsolved(self.network, self.unknowns), Plant(self)
        self.lives = Lives(self)
        self._unfolded: Circuit | None = None
        self.events: dict[int, str] = {}  # the name of each variable that is a basic event
        self._variables: dict[_Key, int] = {}
        self._group_roots: dict[_Key, dict[str, list[int]]] = {}
        self._trends: dict[int, list[tuple[int, int]]] = {}  # how each root follows its blocks

    def with_switches(self) -> "Circuit":
        """On the same tape and unknowns, a network whose events can be held failed or working."""
        other = copy.copy(self)
        other.switches = {}
        other._begin_network()
        return other

    @property
    def unfolded(self) -> "Circuit":
        """On the same tape and unknowns, a network whose known chances are not multiplied out.

        A product of them may underflow. Left as steps of the tape, it is taken in logarithms.
        """
        if self._unfolded is None:
            self._unfolded = copy.copy(self)
            self._unfolded._apart = {}
            self._unfolded._begin_network()
        return self._unfolded

    def kept_apart(self, node: int) -> int:
        """In an `unfolded` circuit, a known number becomes an input with that value."""
        if self._apart is None or node in (ZERO, ONE) or node not in self.tape.values:
            return node
        if node not in self._apart:
            self._apart[node] = self.tape.input(default=self.tape.values[node])
        return self._apart[node]

    def _table(self, inputs: tuple[int, ...], rows: Ints | Sequence[int]) -> Table:
        rows = np.asarray(rows)
        return Table(inputs, rows if self._apart is None else np.vectorize(self.kept_apart)(rows))

    def _chances(self, prior: Prior, name: str, evidence: Seen = ()) -> Unknown:
        states = self.model.nodes[name].states
        seen = (((Input(name), k),) for k in range(len(states)))
        columns = [chance(self.model, each, evidence).name for each in seen]
        label = f"{name}|{seen_text(self.model, evidence)}" if evidence else name
        return self.unknowns.chances(prior, label, states, columns)

    def _of_group(self, prior: Prior, name: str, outcomes: tuple[str, ...]) -> Unknown:
        columns = [f"P({quoted(name)}={quoted(each)})" for each in outcomes]
        return self.unknowns.chances(prior, name, outcomes, columns)

    def _declare(self, unit: Node | Group) -> None:
        name, unknowns = unit.name, self.unknowns
        if isinstance(unit, Group):
            if unit.kind == "alpha":
                columns = [parameter("alpha", name, k + 1).name for k in range(len(unit.members))]
                alpha = unknowns.chances(unit.prior, f"{name}.alpha", unit.outcomes, columns)
                self.spreads[name] = alpha
                self.causes[name] = CommonCause(unit, unknowns, alpha, self._mission(unit))
            else:
                self.spreads[name] = self._of_group(unit.prior, name, unit.outcomes)
            if unit.chance and not isinstance(unit.chance, SameAs | Formula):
                self.own[name] = self._of_group(unit.chance, name, unit.states)
        elif unit.member:
            self.own[name] = self.populations.member(unit.member)
        elif unit.lifetime:
            self.by_age[name] = {age: self._at_age(unit, age) for age in self.ages}
        elif unit.logistic:
            self.coefficients[name] = {
                term: unknowns.number(prior, f"{name}.{term}", parameter(term, name).name)
                for term, prior in zip(("intercept", "slope"), unit.logistic, strict=True)
            }
        elif isinstance(unit.rows, KnownRows):
            self._tables[name] = self.tape.constants(unit.rows.chances)
        elif unit.inputs and not unit.gate:
            self.rows[name] = {}
            for row, prior in self.model.table(unit):
                evidence = zip(unit.inputs, row, strict=True)
                assert prior
                self.rows[name][row] = self._chances(prior, name, tuple(evidence))
            sizes = [len(self.model.nodes[each.name].states) for each in unit.inputs]
            self._tables[name] = np.reshape(
                [e.nodes for e in self.rows[name].values()], (*sizes, -1)
            )
        elif unit.chance and not isinstance(unit.chance, SameAs | Formula):
            self.own[name] = self._chances(unit.chance, name)
        if isinstance(unit, Node) and unit.shape:
            self.shapes[name] = unknowns.rate(
                unit.shape, f"{name}.shape", parameter("shape", name).name
            )
        if unit.rate and not isinstance(unit.rate, SameAs | Member):
            prior = unit.rate
            if name in self._log_rates and isinstance(prior, Uncertain):
                assert isinstance(prior.block, Gamma)
                prior = replace(prior, block=LogGamma.of(prior.block))
            self.own[name] = unknowns.rate(prior, f"{name}.rate", parameter("rate", name).name)

    def _at_age(self, node: Node, age: float) -> Unknown:
        own = converted(age, self.model.time_unit, node.time_unit)
        prior = next(prior for start, prior in reversed(node.lifetime) if start <= own)
        states = (chance(self.model, ((Input(node.name), k),)) for k in range(2))
        columns = [at_time(each, age).name for each in states]
        return self.unknowns.chances(prior, f"{node.name}@{time_text(age)}", node.states, columns)

    def _key(self, node: Input, age: float, step: int) -> _Key:
        return node.name, age if node.name in self.model.ageing else 0.0, step - node.previous

    def variable(self, node: Input, age: float = 0.0, step: int = 1) -> int:
        wanted = self._key(node, age, step)
        waiting = [wanted]
        while waiting:
            name, age, step = key = waiting.pop()
            if key in self._variables:
                continue
            inputs = [self._key(each, age, step) for each in self.model.nodes[name].inputs if step]
            if missing := [each for each in inputs if each not in self._variables]:
                waiting += [key, *reversed(missing)]
            else:
                self._variables[key] = self._make(key, tuple(self._variables[k] for k in inputs))
        return self._variables[wanted]

    def _mission(self, unit: Node | Group) -> float:
        """In the unit of its rate."""
        return converted(unit.mission_time or 0, unit.time_unit, self.model.rate_unit(unit.name))

    def per_time(self, node: int, unit: str | None) -> int:
        """A rate in the model's unit of time, from one in this `unit`."""
        return self.tape.mix(node, self.tape.constant(converted(1, self.model.time_unit, unit)))

    def rate(self, name: str) -> int:
        own = self.own[self.model.unit(name).name]
        if name not in self.model.nodes or not self.model.type_of(name).shape:
            return self.per_time(own.nodes[0], self.model.rate_unit(name))
        per = math.log(converted(1, self.model.time_unit, self.model.rate_unit(name)))
        power = self.tape.mix(self.lives.shape(name).nodes[0], self.tape.constant(per))
        if self.model.type_of(name).name in self._log_rates:
            log_rate = self.tape.mix(self.tape.exponent(own.nodes[0]) or ZERO, ONE, power, ONE)
            log_largest = self.tape.constant(math.log(LARGEST))
            return self.tape.apply(EXP, at_most(self.tape, log_rate, log_largest))
        return self.tape.mix(own.nodes[0], self.tape.apply(EXP, power))

    def exposure_terms(
        self, name: str, failures: float, time: float
    ) -> Iterator[tuple[int, float]]:
        """rate^failures exp(-rate time), as likelihood terms, but for what a block holds itself."""
        rate, tape = self.own[name], self.tape
        if member := self.model.member_behind(name):
            self.populations.add_data(member, failures, time)
            return
        block = None if rate.block is None else self.unknowns.blocks[rate.block]
        if rate.block is not None and isinstance(block, LogGamma):
            self.amend(rate.block, counts=block.counts + failures)
            return
        yield rate.nodes[0], failures
        if rate.block is None:
            return
        if isinstance(block, Gamma):
            self.amend(rate.block, exposure=block.exposure + time)
        else:
            yield tape.apply(EXP, tape.mix(rate.nodes[0], tape.constant(-1))), time

    def _event(self, name: str, step: int, table: Table) -> int:
        switch = None
        if self.switches is not None and (
            table.inputs or certain_state(table.rows.tolist()) is None
        ):
            switch, table = switched(self.tape, table)
        index = self.network.add(table)
        self.events[index] = f"{name}@{step}" if self.model.stepping else name
        if self.switches is not None and switch:
            self.switches[index] = switch
        return index

    def _root(self, name: str, step: int, row: tuple[int, ...], *rising: Unknown) -> int:
        index = self._event(name, step, self._table((), row))
        self._trends[index] = [pair for each in rising for pair in each.directions]
        return index

    def _make(self, key: _Key, inputs: tuple[int, ...]) -> int:
        name, age, step = key
        node, tape = self.model.nodes[name], self.tape
        if step == 0:
            return self.network.add(certain(node.initial or 0, len(node.states)))
        if node.gate:
            kind = node.gate if node.gate in ("not", "xor") else "atleast"
            return self.network.add(Gate(inputs, len(node.states), kind, node.k))
        if inputs:
            return self.network.add(self._table(inputs, self._tables[name]))
        if (kind_of := self.model.type_of(name)).lifetime:
            own = self.by_age[kind_of.name][age]
            return self._root(name, step, own.nodes, own)
        if kind_of.logistic:
            intercept, slope = self.coefficients[kind_of.name].values()
            age = converted(age, self.model.time_unit, kind_of.time_unit)
            odds = tape.mix(slope.nodes[0], tape.constant(age), intercept.nodes[0], ONE)
            row = (tape.apply(LOGISTIC, each) for each in (odds, tape.mix(odds, tape.constant(-1))))
            return self._root(name, step, tuple(row), intercept, slope)
        if node.group:
            return self._member(node, self.model.groups[node.group], age, step)
        own = self.own[name]
        if node.rate and node.mission_time is None:
            own = self.lives.at_age(name, age)
        elif node.rate:
            own = self.lives.chances(name, self._mission(node))
        return self._root(name, step, own.nodes, own)

    def _member(self, node: Node, group: Group, age: float, step: int) -> int:
        spread, states = self.spreads[group.name], len(node.states)
        if group.kind == "identical":
            return self._root(node.name, step, spread.nodes, spread)
        if (key := (group.name, age, step)) not in self._group_roots:
            roots = self._group_roots.setdefault(key, defaultdict(list))
            if group.kind == "joint":
                roots[""].append(self.network.add(self._table((), spread.nodes)))
            else:
                total, time = self.own[group.name], self._mission(group)
                if group.mission_time is None:
                    time = converted(age, self.model.time_unit, self.model.rate_unit(group.name))
                for members, row in self.causes[group.name].events(total, time):
                    event = self._root(f"[{' '.join(members)}]", step, row, total)
                    for member in members:
                        roots[member].append(event)
        roots = self._group_roots[key]
        if group.kind == "alpha":
            return self.network.add(Gate(tuple(roots[node.name]), 2))
        joint = np.indices((states,) * len(group.members))[group.members.index(node.name)].ravel()
        rows = np.where(joint[:, None] == np.arange(states), ONE, ZERO)
        return self._event(node.name, step, Table(tuple(roots[""]), rows))

    def chance(self, seen: Seen, given: Seen = (), age: float = 0.0, step: int = 1) -> int:
        states = ({self.variable(n, age, step): k for n, k in each} for each in (seen, given))
        return self.network.chance(*states)

    def _age_and_step(self, quantity: Quantity) -> tuple[float, int]:
        return (0.0, int(quantity.when or 1)) if self.model.stepping else (quantity.when or 0.0, 1)

    def outcome(self, quantity: Quantity, seen: Seen) -> int:
        """A variable that has its first state when all of `seen` hold, at the quantity's time."""
        time, network = self._age_and_step(quantity), self.network
        states = [network.in_state(self.variable(node, *time), state) for node, state in seen]
        return network.gate(states, len(states))

    def state_asked(self, quantity: Quantity) -> tuple[int, int] | None:
        """A variable and its state, if the quantity is just the chance of that."""
        if len(quantity.seen) != 1 or quantity.evidence or quantity.since is not None:
            return None
        ((node, state),) = quantity.seen
        return self.variable(node, *self._age_and_step(quantity)), state

    def _enclosed(self, quantity: Quantity, seen: Seen) -> int:
        """The chance of `seen`, or its bounds where its diagram cannot be finished."""
        time = self._age_and_step(quantity)
        variable, state = self.variable(seen[0][0], *time), seen[0][1]
        whole = len(seen) == 1 and self.network.variables[variable].states == 2
        if not (whole and variable in self.unsolved.rows):
            with suppress(UnfinishedError):
                return self.chance(seen, (), *time)
            if not whole:
                variable, state = self.outcome(quantity, seen), 0
            self.unsolved.enclose({variable: seen_text(self.model, seen)})
        return self.unsolved.rows[variable][state]

    def solve_known(self, quantities: Iterable[Quantity]) -> None:
        """In a network of known tables, one pass answers them all."""
        if not (self.unknowns.blocks or any(node.gate for node in self.model.nodes.values())):
            plain = (each for each in quantities if len(each.seen) == 1 and not each.evidence)
            self.network.solve_known(
                {self.variable(e.seen[0][0], *self._age_and_step(e)) for e in plain}
            )

    def _joint_and_evidence(self, quantity: Quantity) -> tuple[int, int]:
        if quantity.since is not None:
            return self.lives.given_survival(quantity)
        joint = self._enclosed(quantity, quantity.seen + quantity.evidence)
        return joint, self._enclosed(quantity, quantity.evidence) if quantity.evidence else ONE

    def conditional(self, quantity: Quantity) -> int:
        """P(seen | evidence), which may be a row of a table."""
        if row := table_row(self.model, quantity):
            return int(self._tables[quantity.subject][row][quantity.seen[0][1]])
        if quantity.since is not None and self.model.nodes[quantity.subject].inputs:
            # One part's chance of surviving may underflow, and leave no trace.
            return quotient(
                self.unknowns, *self.unfolded._joint_and_evidence(quantity), quantity.name
            )
        joint, evidence = self._joint_and_evidence(quantity)
        if evidence != ONE and may_have_underflowed(self.tape, joint, evidence):
            with suppress(TooLargeError):
                joint, evidence = self.unfolded._joint_and_evidence(quantity)
        return quotient(self.unknowns, joint, evidence, quantity.name)

    def stand_in(self, row: Sequence[int], rising: Unknown) -> int:
        """A root that is no event of the model, whose first state is likelier as `rising` rises."""
        index = self.network.add(Table((), np.array(row)))
        self._trends[index] = list(rising.directions)
        return index

    def rate_trends(self, name: str) -> Iterator[tuple[int, int]]:
        """Of `rate`. In another unit of time, that of a Weibull depends on its shape too."""
        yield from self.own[name].directions
        if self.rate(name) != self.own[name].nodes[0]:
            yield from ((block, 0) for block, _ in self.lives.shape(name).directions)

    def trends(self, variable: int, thorough: bool = False) -> Iterator[tuple[int, int]]:
        """Blocks, each with 1 if the first state's chance is proven to rise with it, -1, or 0."""
        for root, direction in self.network.directions(variable, thorough).items():
            yield from ((block, direction * trend) for block, trend in self._trends.get(root, ()))
        if variable in self.unsolved.blocks:
            yield self.unsolved.blocks[variable], 1

    def directions(self, quantity: Quantity) -> dict[int, int] | None:
        if len(quantity.seen) > 1 or quantity.evidence or quantity.since is not None:
            return None
        ((node, state),) = quantity.seen
        side = {0: 1, len(self.model.nodes[node.name].states) - 1: -1}.get(state, 0)
        variable = self.variable(node, *self._age_and_step(quantity))
        return agreed((block, side * trend) for block, trend in self.trends(variable))

    def amend(self, block: int, **changes: object) -> None:
        self.unknowns.blocks[block] = replace(self.unknowns.blocks[block], **changes)  # type: ignore[arg-type]
