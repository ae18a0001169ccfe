"""Populations on the tape: one block each, which holds its members' own data."""

import math

from priorhull.experiment.model import Model
from priorhull.experiment.priors import Member
from priorhull.model.unknowns import Unknown, Unknowns
from priorhull.reading.sections.quantities import quoted
from priorhull_engine.expression import Expression
from priorhull_engine.priors.populations.population import Population
from priorhull_engine.priors.tails import LIGHT, Tail
from priorhull_engine.trend import Trend


class Populations:
    def __init__(self, model: Model, unknowns: Unknowns) -> None:
        self._model = model
        self._unknowns = unknowns
        self._index: dict[str, int] = {}  # of each one's block
        for name, group in model.populations.items():
            form = "log rate({})" if model.law(name).rate else "log-odds of {}"
            columns = [f"coordinate of population({quoted(name)},{k})" for k in group.parameters]
            columns += [form.format(quoted(member)) for member in (*group.members, name)]
            self._index[name] = unknowns.add(group.prior, name, columns)

    def _block(self, name: str) -> Population:
        block = self._unknowns.blocks[self._index[name]]
        assert isinstance(block, Population)
        return block

    def block_number(self, member: Member) -> int:
        return self._index[member.population]

    def _trend(self, name: str) -> Trend:
        return Trend.rising_with(self._index[name]).times(0)

    def member(self, member: Member) -> Unknown:
        """It names no block of its own, so that nothing takes it for that block's one number."""
        tape, block = self._unknowns.tape, self._block(member.population)
        greatest = math.inf if block.of_rates else 1.0
        trend = self._trend(member.population)
        nodes = block.member(tape, member.place)
        return Unknown(tuple(Expression(tape, node, 0.0, greatest, trend) for node in nodes))

    def parameter(self, name: str, key: str) -> Expression:
        tape, block = self._unknowns.tape, self._block(name)
        place = list(self._model.populations[name].parameters).index(key)
        node = block.parameters[place].node(tape, block.nodes[place])
        least = -math.inf if block.parameters[place].signed else 0.0
        return Expression(tape, node, least, trend=self._trend(name))

    def add_data(self, member: Member, failures: float, exposure: float) -> None:
        block = self._block(member.population).with_data(member.place, failures, exposure)
        self._unknowns.blocks[self._index[member.population]] = block

    def near_zero(self, member: Member) -> tuple[float, float]:
        """As `Block.near_zero`, after the member's own failures."""
        block = self._block(member.population)
        least, most = block.near_zero()
        failures = float(block.data[0, member.place])
        return least + failures, most + failures

    def tail(self, member: Member) -> Tail:
        """Of its rate, given the members' own data. An exposure T cuts it off by exp(-rate T)."""
        block = self._block(member.population)
        return LIGHT if block.data[1, member.place] else block.new_tail()
