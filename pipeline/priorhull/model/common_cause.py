"""An alpha-factor group as independent events, one for each set of its members."""

import itertools
import math
from collections.abc import Iterator

from priorhull.experiment.model import Group
from priorhull.model.unknowns import Unknown, Unknowns
from priorhull_engine.compile import instructions as op
from priorhull_engine.compile.tape import ONE
from priorhull_engine.priors.alpha_factors import shares
from priorhull_engine.priors.dirichlet import Dirichlet


class CommonCause:
    """For n members with a total Q, each set of k members fails together with q = w_k Q / c_k.

    | Model        | w_k                          | c_k             |
    | simultaneous | k alpha_k / sum(l alpha_l)   | C(n - 1, k - 1) |
    | staggered    | alpha_k                      | C(n - 1, k - 1) |
    | phi factors  | phi_k                        | 1               |
    """

    def __init__(self, group: Group, unknowns: Unknowns, alpha: Unknown, mission: float) -> None:
        """Times are in the unit of the group's rate."""
        self._group, self._unknowns, self._mission = group, unknowns, mission
        tape, count = unknowns.tape, len(group.members)
        weights = list(alpha.nodes)
        if not (group.staggered or group.phi):
            found = shares(tape, weights)
            weights = [share.node for share in found]
            if alpha.block is not None and type(unknowns.blocks[alpha.block]) is Dirichlet:
                unknowns.made(alpha.block, *found)
        self.shares = weights  # w_k, for each size
        # For each size: w_k / c_k, and 1 minus that. The weights sum to 1, so the second is a sum
        # of positive terms too, and stays right when the first is next to 1.
        self._parts: list[tuple[int, int]] = []
        for j, weight in enumerate(weights):
            each = 1.0 if group.phi else 1 / math.comb(count - 1, j)
            rests = [tape.constant(1 - each if k == j else 1) for k in range(count)]
            self._parts.append((tape.mix(weight, tape.constant(each)), tape.dot(rests, weights)))

    def _total(self, own: Unknown) -> Unknown:
        """What the factors split: the group's own chance or rate, or the chance from its rate."""
        if self._group.rate and not self._group.splits_rate:
            return self._unknowns.in_time(own, self._mission)
        return own

    def q(self, own: Unknown, size: int) -> int:
        return self._unknowns.tape.mix(self._parts[size - 1][0], self._total(own).nodes[0])

    def events(
        self, own: Unknown, time: float
    ) -> Iterator[tuple[tuple[str, ...], tuple[int, int]]]:
        """Each set of members, with the chances that its event occurs in this time, and not."""
        group, tape, total = self._group, self._unknowns.tape, self._total(own)
        for size in group.sizes:
            q = self.q(own, size)
            if group.splits_rate:
                hazard = tape.mix(q, tape.constant(time))
                row = tape.apply(op.FAIL, hazard), tape.apply(op.SURVIVE, hazard)
            else:
                row = q, tape.mix(total.nodes[0], self._parts[size - 1][1], total.nodes[1], ONE)
            for members in itertools.combinations(group.members, size):
                yield members, row
