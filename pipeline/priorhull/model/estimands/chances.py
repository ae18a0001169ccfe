"""P(seen | evidence), at an age or a step."""

from contextlib import suppress

from priorhull.experiment.data import Seen
from priorhull.model.circuit import Circuit
from priorhull.model.compiler import Compiler
from priorhull.model.estimands.estimand import Estimand
from priorhull.model.rare_evidence import given_evidence, may_have_underflowed
from priorhull.model.unknowns import chances_by_state
from priorhull.reading.sections.quantities import age_and_step, seen_text, table_row
from priorhull_engine.arrays import TooLargeError
from priorhull_engine.compile.diagram.building import UnfinishedError
from priorhull_engine.compile.tape import ONE
from priorhull_engine.expression import Expression


class Chance(Estimand, kinds=["P"]):
    @property
    def is_chance(self) -> bool:
        return True

    def _is_restricted(self, circuit: Circuit) -> bool:
        """A type is no event, so no outcome bears on its chance."""
        return circuit.is_restricted and self.subject not in self.model.types

    def state_asked(self, circuit: Circuit) -> tuple[int, int] | None:
        """A variable and its state, if the quantity is just the chance of that."""
        quantity = self.quantity
        if len(quantity.seen) != 1 or quantity.evidence or quantity.since is not None:
            return None
        if self._is_restricted(circuit):
            return None
        ((node, state),) = quantity.seen
        return circuit.variable(node, *age_and_step(self.model, quantity)), state

    def expression(self, compiler: Compiler) -> Expression:
        is_plain = self.quantity.since is None and not table_row(self.model, self.quantity)
        if is_plain and self._is_restricted(compiler.circuit):
            return self._restricted(compiler.circuit)
        chance = Expression(compiler.circuit.tape, self._node(compiler), 0.0, 1.0)
        if chance.value is not None or not (asked := self.state_asked(compiler.circuit)):
            return chance
        variable, state = asked
        nodes = [chance.node] * len(self.model.nodes[self.subject].states)
        return chances_by_state(chance.tape, nodes, compiler.trend(variable))[state]

    def _restricted(self, circuit: Circuit) -> Expression:
        """Without the excluded outcomes, and given what a case has observed."""
        quantity, time = self.quantity, age_and_step(self.model, self.quantity)

        def chance_of(seen: Seen) -> tuple[int, int]:
            event = circuit.restricted(circuit.outcome(seen, *time), *time)
            try:
                return event, circuit.network.chance({event: 0})
            except UnfinishedError:
                circuit.unsolved.enclose({event: f"{seen_text(self.model, seen)},{event}"})
                return event, circuit.unsolved.rows[event][0]

        event, joint = chance_of(quantity.seen + quantity.evidence)
        if quantity.evidence or circuit.parameters.observed:
            _, evidence = chance_of(quantity.evidence)
            node = given_evidence(circuit.unknowns, joint, evidence, quantity.name)
            return Expression(circuit.tape, node, 0.0, 1.0)
        return Expression(circuit.tape, joint, 0.0, 1.0, circuit.trend(event, thorough=True))

    def _node(self, compiler: Compiler) -> int:
        quantity, unknowns = self.quantity, compiler.parameters.unknowns
        if row := table_row(self.model, quantity):
            return int(compiler.parameters.tables[self.subject][row][quantity.seen[0][1]])
        if quantity.since is not None and self.model.is_system(self.subject):
            # One part's chance of surviving may underflow, and leave no trace.
            joint, evidence = self._joint_and_evidence(compiler.unfolded)
            return given_evidence(unknowns, joint, evidence, quantity.name)
        joint, evidence = self._joint_and_evidence(compiler)
        if evidence != ONE and may_have_underflowed(unknowns.tape, joint, evidence):
            with suppress(TooLargeError):
                joint, evidence = self._joint_and_evidence(compiler.unfolded)
        return given_evidence(unknowns, joint, evidence, quantity.name)

    def _joint_and_evidence(self, compiler: Compiler) -> tuple[int, int]:
        quantity = self.quantity
        if quantity.since is not None:
            return self._with_survival(compiler, quantity.since, quantity.when or 0.0)
        joint = self._enclosed(compiler.circuit, quantity.seen + quantity.evidence)
        if not quantity.evidence:
            return joint, ONE
        return joint, self._enclosed(compiler.circuit, quantity.evidence)

    def _with_survival(self, compiler: Compiler, since: float, age: float) -> tuple[int, int]:
        """The chances of the state together with the earlier survival, and of that survival."""
        state = self.quantity.seen[0][1]
        if not self.model.is_system(self.subject):
            part = compiler.parameters.law(self.subject)
            return compiler.circuit.part_chances(part, part.own_age(age), since).nodes[state], ONE
        system = compiler.system(self.subject)
        joint = system.chances(age).working if state else system.ends_between(since, age)
        return joint.node, system.chances(since).working.node

    def _enclosed(self, circuit: Circuit, seen: Seen) -> int:
        """The chance of `seen`, or its bounds where its diagram cannot be finished."""
        time = age_and_step(self.model, self.quantity)
        node, state = seen[0]
        variable = circuit.variable(node, *time)
        is_whole = len(seen) == 1 and circuit.network.variables[variable].states == 2
        if not (is_whole and variable in circuit.unsolved.rows):
            with suppress(UnfinishedError):
                return circuit.chance(seen, (), *time)
            if not is_whole:
                variable, state = circuit.outcome(seen, *time), 0
            circuit.unsolved.enclose({variable: seen_text(self.model, seen)})
        return circuit.unsolved.rows[variable][state]

    def _said(self, seen: Seen) -> str:
        nodes = self.model.nodes
        return " and ".join(f"{node} is {nodes[node.name].states[state]}" for node, state in seen)

    def words(self) -> str:
        quantity = self.quantity
        words = f"The chance that {self.member_prefix}{self._said(quantity.seen)}"
        if quantity.when is not None:
            words += f" at {'step' if self.model.stepping else 'age'} {quantity.when:g}"
        if quantity.since is not None:
            return f"{words}, given that it works at age {quantity.since:g}"
        return (
            f"{words}, given that {self._said(quantity.evidence)}" if quantity.evidence else words
        )
