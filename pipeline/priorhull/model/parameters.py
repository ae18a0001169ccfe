"""Every unknown of a model, and the laws that are built from them.

All are made at once, so that the column of each does not depend on what is asked.
"""

import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from priorhull.experiment.data import Lifetimes, Seen
from priorhull.experiment.laws import LawParameter, Use
from priorhull.experiment.model import Group, Input, Model, Node, TableNode
from priorhull.experiment.priors import (
    DeviateName,
    Formula,
    KnownRows,
    Member,
    Prior,
    SameAs,
    Uncertain,
    block_of,
)
from priorhull.experiment.time_units import converted
from priorhull.model.common_cause import CommonCause
from priorhull.model.part_laws import PartLaw
from priorhull.model.populations import Populations
from priorhull.model.unknowns import Unknown, Unknowns
from priorhull.reading.sections.quantities import (
    at_time,
    chance,
    parameter,
    quoted,
    seen_text,
    time_text,
)
from priorhull.reading.sections.service import outcomes_of
from priorhull_engine.arrays import Ints
from priorhull_engine.compile.tape import Tape
from priorhull_engine.expression import Chances, Expression, cut_exp, exp, log
from priorhull_engine.laws.constant import AtEachAge
from priorhull_engine.laws.law import Law
from priorhull_engine.priors.dirichlet import Dirichlet
from priorhull_engine.priors.gamma import Gamma
from priorhull_engine.priors.log_gamma import LogGamma


class Parameters:
    observed: Seen = ()  # the states on which a case's chances are conditional

    def __init__(
        self, model: Model, ages: Sequence[float] = (), log_rates: Container[str] = ()
    ) -> None:
        """A node with no assumed law has an unknown at each of the `ages`.

        The tape takes the Gamma rates of the nodes in `log_rates` as logarithms.
        """
        self.model = model
        self.ages = ages
        self.tape = Tape()
        self.unknowns = Unknowns(self.tape)
        self.populations = Populations(model, self.unknowns)
        self.stated: dict[tuple[str, str], Unknown] = {}  # by node or group, and by parameter
        self.spreads: dict[str, Unknown] = {}  # of each group, over its outcomes
        self.causes: dict[str, CommonCause] = {}
        self.rows: dict[str, dict[tuple[int, ...], Unknown]] = {}  # of tables with unknowns
        self.tables: dict[str, Ints] = {}  # the tape's nodes of each, [input states..., state]
        self.by_age: dict[str, dict[float, Unknown]] = {}  # of nodes with no assumed law
        self.lives: list[tuple[Lifetimes, int]] = []  # in the likelihood, with their repeats
        self.terms: Mapping[int, float] | None = None  # the likelihood's weights, once it is built
        self._log_rates = log_rates
        self._deviates: dict[DeviateName, Unknown] = {}
        self._deviate_names: set[str] = set()
        self._law_of_type = cache(self._built_law)
        self._declare([*model.groups.values(), *model.nodes.values()])

    def _declare(self, units: Sequence[Node | Group]) -> None:
        """Formulas come last, since they may use a deviate that is another's chance or rate."""
        for unit in units:
            if isinstance(unit, Group) and not isinstance(unit.prior, SameAs):
                self._declare_spread(unit)
            elif isinstance(unit, TableNode):
                self._declare_table(unit)
            elif (
                isinstance(unit, Node) and unit.law.is_free_form and not self.model.like(unit.name)
            ):
                self.by_age[unit.name] = {age: self._at_age(unit, age) for age in self.ages}
            for key, stated in unit.law.parameters.items():
                if not isinstance(stated.prior, SameAs | Formula):
                    self.stated[unit.name, key] = self._new_unknown(unit, key, stated)
            if unit.law.deviate:
                self._deviates[unit.law.deviate] = self.level(unit.name)
        for unit in units:
            if isinstance(unit, Group) and isinstance(unit.prior, SameAs):
                alpha = self.spreads[unit.name] = self.spreads[unit.prior.name]
                self.causes[unit.name] = CommonCause(unit, self.unknowns, alpha)
            for key, stated in unit.law.parameters.items():
                if isinstance(stated.prior, Formula):
                    self.stated[unit.name, key] = self._of_formula(stated.prior, stated.use)

    def _of_formula(self, formula: Formula, use: Use) -> Unknown:
        """A rate that is just one deviate is that very unknown, so that exposures update it."""
        values = formula.written(list(map(self._deviate, formula.deviates, formula.priors)))
        if use == Use.CHANCE:
            return Unknown(values)
        deviate = self._deviates[formula.deviates[0]]
        return deviate if deviate.nodes == (values.failed.node,) else Unknown(values[:1])

    def _new_unknown(self, unit: Node | Group, key: str, stated: LawParameter) -> Unknown:
        name, prior = unit.name, stated.prior
        if isinstance(prior, Member):
            return self.populations.member(prior)
        if key == "chance" and isinstance(unit, Group):
            return self._of_group(prior, name, unit.states)
        if key == "chance":
            return self._of_states(prior, name)
        if stated.use == Use.CHANCE:
            share, outcomes = parameter(key, name).name, outcomes_of(key)
            return self.unknowns.chances(prior, f"{name}.{key}", outcomes, (share, f"1 - {share}"))
        if key == "rate" and name in self._log_rates and isinstance(prior, Uncertain):
            assert isinstance(prior.block, Gamma)
            prior = replace(prior, block=LogGamma.of(prior.block))
        declare = self.unknowns.number if stated.use == Use.SIGNED else self.unknowns.rate
        return declare(prior, f"{name}.{key}", parameter(key, name).name)

    def _of_states(self, prior: Prior, name: str, evidence: Seen = ()) -> Unknown:
        states = self.model.nodes[name].states
        outcomes = (((Input(name), state),) for state in range(len(states)))
        columns = [chance(self.model, seen, evidence).name for seen in outcomes]
        label = f"{name}|{seen_text(self.model, evidence)}" if evidence else name
        return self.unknowns.chances(prior, label, states, columns)

    def _of_group(self, prior: Prior, name: str, outcomes: tuple[str, ...]) -> Unknown:
        columns = [f"P({quoted(name)}={quoted(outcome)})" for outcome in outcomes]
        return self.unknowns.chances(prior, name, outcomes, columns)

    def _declare_spread(self, group: Group) -> None:
        name = group.name
        if group.kind != "alpha":
            self.spreads[name] = self._of_group(group.prior, name, group.outcomes)
            if group.kind == "beta":
                self.causes[name] = CommonCause(group, self.unknowns, self.spreads[name])
            return
        columns = [parameter("alpha", name, k + 1).name for k in range(len(group.members))]
        alpha = self.unknowns.chances(group.prior, f"{name}.alpha", group.outcomes, columns)
        self.spreads[name] = alpha
        self.causes[name] = CommonCause(group, self.unknowns, alpha)

    def _declare_table(self, node: TableNode) -> None:
        if isinstance(node.rows, KnownRows):
            self.tables[node.name] = self.tape.constants(node.rows.chances)
            return
        rows = self.rows[node.name] = {
            row: self._of_states(prior, node.name, tuple(zip(node.inputs, row, strict=True)))
            for row, prior in self.model.table(node)
        }
        sizes = [len(self.model.nodes[source.name].states) for source in node.inputs]
        self.tables[node.name] = np.reshape([row.nodes for row in rows.values()], (*sizes, -1))

    def _at_age(self, node: Node, age: float) -> Unknown:
        own_age = converted(age, self.model.time_unit, node.law.time_unit)
        prior = next(prior for start, prior in reversed(node.law.stages) if start <= own_age)
        states = (chance(self.model, ((Input(node.name), state),)) for state in range(2))
        columns = [at_time(quantity, age).name for quantity in states]
        return self.unknowns.chances(prior, f"{node.name}@{time_text(age)}", node.states, columns)

    def _deviate(self, deviate: DeviateName, prior: Prior) -> Expression:
        if deviate not in self._deviates:
            name = f"parameter({deviate.name})"
            while name in self._deviate_names:  # separate imports may use one name
                name += "'"
            self._deviate_names.add(name)
            if type(block_of(prior)) is Dirichlet:
                unknown = self.unknowns.chances(
                    prior, name, ("mean", "rest"), (name, f"1 - {name}")
                )
            else:
                unknown = self.unknowns.rate(prior, name, name)
            self._deviates[deviate] = unknown
        return self.unknowns.uncut(self._deviates[deviate])

    def of(self, name: str, key: str) -> Unknown:
        """A parameter of the law that goes by `name`, in the unit in which it was stated."""
        return self.as_stated(name, key)

    def as_stated(self, name: str, key: str) -> Unknown:
        """The same, before any factor of a case."""
        unit = self.model.unit(name)
        if isinstance(prior := unit.law.prior(key), SameAs):
            return self.as_stated(prior.name, key)
        return self.stated[unit.name, key]

    def level(self, name: str) -> Unknown:
        """Its rate, or else its chances."""
        return self.of(name, "rate" if self.model.law(name).rate else "chance")

    def fixed_chances(self, name: str) -> tuple[Expression, ...]:
        """Of the states of a part that has a plain chance, or of one of several identical ones."""
        group = self.model.group_of(name)
        return (self.spreads[group.name] if group else self.level(name)).values

    def in_model_unit(self, name: str, key: str) -> Expression:
        """A Weibull's rate is per time^K, so another unit multiplies it by a factor^K."""
        stated, value = self.model.law(name), self.of(name, key).value
        unit = self.model.law_unit(name) if key == "rate" else stated.time_unit
        speed = converted(1, self.model.time_unit, unit)
        if not (key == "rate" and stated.has_powered_rate):
            return value * speed ** -stated.parameters[key].time_power
        log_factor = self.of(name, "shape").value * math.log(speed)
        if self.model.type_of(name).name in self._log_rates:
            return cut_exp(log(value) + log_factor)
        return value * exp(log_factor)

    def law(self, name: str) -> PartLaw:
        """Of a part with two states, or of one member of an alpha group by all causes."""
        return self._law_of_type(self.model.like(name) or self.model.unit(name).name)

    def _in_law_unit(self, name: str, key: str) -> Chances | Expression:
        """A shared rate keeps its owner's unit, so the other parameters are converted to that."""
        stated, unknown = self.model.law(name), self.of(name, key)
        if stated.parameters[key].use == Use.CHANCE:
            return Chances(*unknown.values)
        factor = converted(1, stated.time_unit, self.model.law_unit(name))
        if key == "rate" or factor == 1:
            return unknown.value
        return unknown.value * factor ** stated.parameters[key].time_power

    def _built_law(self, name: str) -> PartLaw:
        unit, law_unit = self.model.unit(name), self.model.law_unit(name)
        stated = unit.law
        if stated.is_free_form:
            law: Law = AtEachAge(
                {
                    a: Chances(*u.values)
                    for a, u in self.by_age[self.model.type_of(name).name].items()
                }
            )
            law_unit = self.model.time_unit
        else:
            values = {key: self._in_law_unit(name, key) for key in stated.parameters}
            law = (stated.build or stated.form)(**values)
        mission = stated.mission_time and converted(stated.mission_time, stated.time_unit, law_unit)
        return PartLaw(law, self.tape, unit.place, law_unit, self.model.time_unit, mission)
