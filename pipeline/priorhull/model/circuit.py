"""A model as the engine's network: a variable for each node, at each age and step."""

from collections.abc import Mapping, Sequence
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from priorhull.experiment.data import Seen
from priorhull.experiment.model import GateNode, Group, Input, Node, TableNode
from priorhull.model.module_laws import ModularNetwork, ModuleLaws
from priorhull.model.parameters import Parameters
from priorhull.model.part_laws import PartLaw
from priorhull.model.unsolved import Unsolved
from priorhull_engine.arrays import Ints
from priorhull_engine.compile.tape import ONE, ZERO
from priorhull_engine.compile.variables import Gate, Table, ancestry, certain, certain_state
from priorhull_engine.expression import Chances, Expression
from priorhull_engine.importance.switches import Switch, switched
from priorhull_engine.laws.exponential import Exponential
from priorhull_engine.laws.law import Life
from priorhull_engine.laws.markov import MarkovLife
from priorhull_engine.trend import FLAT, Trend


class Instance(NamedTuple):
    """A node or an event at one time."""

    name: str
    age: float
    step: int


class Root(NamedTuple):
    """A basic event."""

    variable: int
    chances: Sequence[Expression]
    hazard: Expression | None  # if it is the end of a life


class Circuit:
    """Several circuits can share one set of parameters, and so one tape.

    With `switches`, its events can be held failed or working. If it is `unfolded`, known chances
    are not multiplied out: their product may underflow, and as steps it is taken in logarithms.
    """

    def __init__(
        self, parameters: Parameters, switches: bool = False, unfolded: bool = False
    ) -> None:
        self.parameters = parameters
        self.model = parameters.model
        self.tape = parameters.tape
        self.unknowns = parameters.unknowns
        self.network = ModularNetwork(self.tape, self.model)
        self.modules = ModuleLaws(parameters)
        self.unsolved = Unsolved(self.network, self.unknowns)
        self.events: dict[int, str] = {}  # the name of each variable that is a basic event
        self.switches: dict[int, Switch] | None = {} if switches else None  # by variable
        self.roots: dict[Instance, Root] = {}
        self._apart: dict[int, int] | None = {} if unfolded else None
        self._variables: dict[Instance, int] = {}
        self._shared: dict[Instance, int] = {}  # the events of groups
        self._trends: dict[int, Trend] = {}  # of each root's first state
        self._table_trends: dict[int, Trend] = {}  # of the rows of tables
        self._common_causes = cache(self._causes_by_member)
        self._allowed = cache(self._outside_exclusions)

    def _kept_apart(self, node: int) -> int:
        """In an unfolded circuit, a known number becomes an input with that value."""
        if self._apart is None or node in (ZERO, ONE) or node not in self.tape.values:
            return node
        if node not in self._apart:
            self._apart[node] = self.tape.input(default=self.tape.values[node])
        return self._apart[node]

    def _table(self, inputs: tuple[int, ...], rows: Ints | Sequence[int]) -> Table:
        rows = np.asarray(rows)
        return Table(inputs, rows if self._apart is None else np.vectorize(self._kept_apart)(rows))

    def part_chances(
        self, part: PartLaw, age: Expression, since: float = 0.0, with_means: bool = True
    ) -> Chances:
        """At an `age` in the law's unit, for one that worked at the age `since` in the model's.

        `with_means`, a block that knows their means notes them.
        """
        with part.naming_its_place():
            if isinstance(part.law, MarkovLife) and since:
                return part.law.chances_between(part.own_age(since), age)
            if isinstance(part.law, MarkovLife) or not isinstance(part.law, Life):
                return part.law.chances(age)
            hazard = part.law.hazard_between(part.own_age(since), age)
            if with_means and hazard.value is None:
                return part.law.chances_between(part.own_age(since), age)
        apart = self._kept_apart(hazard.node)
        return Chances.after(Expression(self.tape, apart, hazard.low, hazard.high, hazard.trend))

    def _instance(self, node: Input, age: float, step: int) -> Instance:
        age = age if self.model.is_ageing(node.name) else 0.0
        return Instance(node.name, age, step - node.previous)

    def variable(self, node: Input, age: float = 0.0, step: int = 1) -> int:
        wanted = self._instance(node, age, step)
        waiting = [wanted]
        while waiting:
            instance = waiting.pop()
            if instance in self._variables:
                continue
            sources = self.model.outlined(instance.name).inputs if instance.step else ()
            inputs = [self._instance(source, instance.age, instance.step) for source in sources]
            if missing := [source for source in inputs if source not in self._variables]:
                waiting += [instance, *reversed(missing)]
            else:
                made = tuple(self._variables[source] for source in inputs)
                self._variables[instance] = self._new_variable(instance, made)
                self.network.nodes[self._variables[instance]] = instance.name
        return self._variables[wanted]

    def _event(self, name: str, step: int, table: Table) -> int:
        switch = None
        is_uncertain = table.inputs or certain_state(table.rows.tolist()) is None
        if self.switches is not None and is_uncertain:
            switch, table = switched(self.tape, table)
        index = self.network.add(table)
        self.events[index] = f"{name}@{step}" if self.model.stepping else name
        if self.switches is not None and switch:
            self.switches[index] = switch
        return index

    def _root(
        self, event: Instance, chances: Sequence[Expression], hazard: Expression | None = None
    ) -> int:
        table = self._table((), [chance.node for chance in chances])
        index = self._event(event.name, event.step, table)
        self._trends[index] = chances[0].trend
        self.roots[event] = Root(index, chances, hazard)
        return index

    def _root_of_law(self, event: Instance, part: PartLaw) -> int:
        time = part.time_at_risk(event.age)
        chances = self.part_chances(part, time)
        is_exponential = isinstance(part.law, Exponential)
        return self._root(event, chances, part.life.hazard(time) if is_exponential else None)

    def stand_in(self, row: Sequence[int], trend: Trend) -> int:
        """A root that is no event of the model. `trend` is that of its first state."""
        index = self.network.add(Table((), np.array(row)))
        self._trends[index] = trend
        return index

    def junction(self, node: Node, inputs: tuple[int, ...]) -> int:
        """A new variable for a gate or a table, over these variables."""
        if isinstance(node, GateNode):
            kind = node.gate if node.gate in ("not", "xor") else "atleast"
            return self.network.add(Gate(inputs, len(node.states), kind, node.k))
        assert isinstance(node, TableNode)
        index = self.network.add(self._table(inputs, self.parameters.tables[node.name]))
        if rows := self.parameters.rows.get(node.name):
            trends = (row.value.trend for row in rows.values())
            self._table_trends[index] = reduce(Trend.__or__, trends).times(0)
        return index

    def _new_variable(self, instance: Instance, inputs: tuple[int, ...]) -> int:
        name, age, step = instance
        node = self.model.outlined(name)
        if step == 0:
            return self.network.add(certain(node.initial or 0, len(node.states)))
        if inputs:
            return self.junction(node, inputs)
        if name in self.model.dynamics.modules:
            law = self.modules.law(name)
            return self._root(instance, self.part_chances(law, law.time_at_risk(age)))
        if group := self.model.group_of(name):
            return self._member(instance, group)
        if node.law.chance:
            return self._root(instance, self.parameters.fixed_chances(name))
        return self._root_of_law(instance, self.parameters.law(name))

    def _causes_by_member(self, name: str) -> Mapping[str, dict[str, PartLaw]]:
        """The events of an alpha group by name: under "" all, and under each member its own."""
        causes: dict[str, dict[str, PartLaw]] = {}
        for members, law in self.parameters.causes[name].events(self.parameters.law(name)):
            for member in ("", *members):
                causes.setdefault(member, {})[f"[{' '.join(members)}]"] = law
        return causes

    def causes_of(self, name: str) -> Mapping[str, PartLaw]:
        """The independent events of which any makes a part, or an alpha group's member, fail."""
        if name in self.model.dynamics.modules:
            return {name: self.modules.law(name)}
        if group := self.model.group_of(name):
            return self._common_causes(group.name)[name]
        return {name: self.parameters.law(name)}

    def _member(self, instance: Instance, group: Group) -> int:
        name, age, step = instance
        if group.kind == "identical":
            return self._root(instance, self.parameters.fixed_chances(name))
        if group.kind == "joint":
            return self._joint_member(instance, group)
        for event, law in self._common_causes(group.name)[""].items():
            if (key := Instance(event, age, step)) not in self._shared:
                self._shared[key] = self._root_of_law(key, law)
        causes = (self._shared[Instance(event, age, step)] for event in self.causes_of(name))
        return self.network.add(Gate(tuple(causes), 2))

    def fails_by_its_group_alone(self, variable: int) -> bool:
        """Is it a member that is just the `or` of its common-cause events?"""
        inputs = self.network.variables[variable].inputs
        return bool(inputs) and set(inputs) <= set(self._shared.values())

    def _joint_member(self, instance: Instance, group: Group) -> int:
        """Its state is read off the group's joint state."""
        spread, states = self.parameters.spreads[group.name], len(group.states)
        if (key := instance._replace(name=group.name)) not in self._shared:
            joint = self._shared[key] = self.network.add(self._table((), spread.nodes))
            self._trends[joint] = spread.value.trend.times(0)
        by_member = np.indices((states,) * len(group.members))
        own_state = by_member[group.members.index(instance.name)].ravel()
        rows = np.where(own_state[:, None] == np.arange(states), ONE, ZERO)
        return self._event(instance.name, instance.step, Table((self._shared[key],), rows))

    def chance(self, seen: Seen, given: Seen = (), age: float = 0.0, step: int = 1) -> int:
        """The tape's node for the chance of what is `seen`, with the `given` states held."""

        def by_variable(states: Seen) -> dict[int, int]:
            return {self.variable(node, age, step): state for node, state in states}

        return self.network.chance(by_variable(seen), by_variable(given))

    def outcome(self, seen: Seen, age: float = 0.0, step: int = 1) -> int:
        """A variable that has its first state when all of `seen` hold."""
        states = [self.network.in_state(self.variable(node, age, step), k) for node, k in seen]
        return self.network.gate(states, len(states))

    def _outside_exclusions(self, age: float, step: int) -> int:
        barred = [
            self.outcome(tuple((Input(name), 0) for name in names), age, step)
            for names in self.model.exclusions
        ]
        return self.network.in_state(self.network.gate(barred, 1), 1)

    @property
    def is_restricted(self) -> bool:
        return bool(self.model.exclusions or self.parameters.observed)

    def restricted(self, event: int, age: float = 0.0, step: int = 1) -> int:
        """The event, together with what a case has observed, and with no excluded combination."""
        events = [event]
        if self.parameters.observed:
            events.append(self.outcome(self.parameters.observed, age, step))
        if self.model.exclusions:
            events.append(self._allowed(age, step))
        return self.network.gate(events, len(events))

    def trend(self, variable: int, thorough: bool = False) -> Trend:
        """Of the chance of its first state. See `Network.directions` for `thorough`."""
        trend = self.unsolved.trend(variable)
        for root, direction in self.network.directions(variable, thorough).items():
            trend |= self._trends.get(root, FLAT).times(direction)
        if self._table_trends:
            for cause in ancestry(self.network.variables, [variable], {}):
                trend |= self._table_trends.get(cause, FLAT)
        return trend
