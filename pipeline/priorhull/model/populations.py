"""Populations on the tape: one block each, which holds its members' own data."""

from priorhull.experiment.model import Model
from priorhull.experiment.priors import Member
from priorhull.model.unknowns import Unknown, Unknowns
from priorhull.reading.sections.quantities import quoted
from priorhull_engine.priors.populations.population import Population
from priorhull_engine.priors.tails import LIGHT, Tail


class Populations:
    def __init__(self, model: Model, unknowns: Unknowns) -> None:
        self._model, self._unknowns, self._index = model, unknowns, dict[str, int]()
        for name, each in model.populations.items():
            form = "log rate({})" if model.nodes[name].rate else "log-odds of {}"
            columns = [f"coordinate of population({quoted(name)},{key})" for key in each.parameters]
            columns += [form.format(quoted(member)) for member in (*each.members, name)]
            self._index[name] = unknowns.add(each.prior, name, columns)

    def _block(self, name: str) -> Population:
        block = self._unknowns.blocks[self._index[name]]
        assert isinstance(block, Population)
        return block

    def member(self, member: Member) -> Unknown:
        """It names no block of its own, so that nothing takes it for that block's one number."""
        nodes = self._block(member.population).member(self._unknowns.tape, member.place)
        return Unknown(nodes, trends=((self._index[member.population], 0),))

    def parameter(self, name: str, key: str) -> int:
        block, place = self._block(name), list(self._model.populations[name].parameters).index(key)
        return block.parameters[place].node(self._unknowns.tape, block.nodes[place])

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
