"""An alpha-factor or a beta-factor group as independent events, one for each set of its members."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

from priorhull.experiment.model import Group
from priorhull.model.part_laws import PartLaw
from priorhull.model.unknowns import Unknown, Unknowns
from priorhull_engine.expression import Chances, Expression, dot, mix
from priorhull_engine.laws.constant import Constant
from priorhull_engine.laws.exponential import Exponential
from priorhull_engine.laws.in_service import InService, Share
from priorhull_engine.laws.law import Law
from priorhull_engine.laws.maintained import Maintained
from priorhull_engine.laws.split_chance import SplitChance
from priorhull_engine.priors.alpha_factors import shares
from priorhull_engine.priors.dirichlet import Dirichlet


class CommonCause:
    """For n members with a total Q, each set of k members fails together with q = w_k Q / c_k.

    | Model        | w_k                          | c_k             |
    | simultaneous | k alpha_k / sum(l alpha_l)   | C(n - 1, k - 1) |
    | staggered    | alpha_k                      | C(n - 1, k - 1) |
    | phi factors  | phi_k                        | 1               |
    | beta factor  | 1 - beta, 0, ..., 0, beta    | 1               |
    """

    def __init__(self, group: Group, unknowns: Unknowns, alpha: Unknown) -> None:
        self._group = group
        tape, count = unknowns.tape, len(group.members)
        if group.kind == "beta":
            self.shares = self._taken = self._by_size(Chances(*alpha.values))
            self._left = self._by_size(Chances(*reversed(alpha.values)))
            return
        nodes = list(alpha.nodes)
        if not (group.staggered or group.phi):
            features = shares(tape, nodes)
            nodes = [feature.node for feature in features]
            if alpha.block is not None and type(unknowns.blocks[alpha.block]) is Dirichlet:
                unknowns.keep(alpha.block, features)
        trend = alpha.value.trend.times(0)
        self.shares = [Expression(tape, node, 0.0, 1.0, trend) for node in nodes]  # w_k
        # For each size: w_k / c_k, and 1 minus that. The w sum to 1, so the second is a sum of
        # positive terms too, and stays right when the first is next to 1.
        self._taken = []
        self._left = []
        for others, share in enumerate(self.shares):
            of_one_set = 1.0 if group.phi else 1 / math.comb(count - 1, others)
            rests = [1 - of_one_set if k == others else 1.0 for k in range(count)]
            self._taken.append(share * of_one_set)
            self._left.append(dot(tape, rests, self.shares))

    def _by_size(self, beta: Share) -> list[Expression]:
        common, alone = beta
        return [alone, *[common.lifted(0.0)] * (len(self._group.members) - 2), common]

    def _law(self, total: PartLaw, size: int) -> Law:
        """Of the event of one set of so many members."""
        taken, left = self._taken[size - 1], self._left[size - 1]
        if isinstance(total.law, Maintained) and self._group.splits_chance:
            return SplitChance(total.law, taken, left)
        if isinstance(total.law, InService):
            beta = total.law.detected_beta
            return total.law.split(taken, self._by_size(beta)[size - 1] if beta else taken)
        if self._group.splits_rate:
            assert isinstance(total.law, Exponential)
            return Exponential(taken * total.law.rate)
        failed, working = total.law.chances(total.time_at_risk(0.0))
        return Constant(Chances(taken * failed, mix(failed, left, working, 1.0)))

    def q(self, total: PartLaw, size: int) -> Expression:
        """A rate in the model's unit, or a chance."""
        law = self._law(total, size)
        if isinstance(law, Constant | SplitChance):
            return law.chances(total.time_at_risk(0.0)).failed
        return law.density(total.own_age(0.0)) * total.speed

    def member_chances(self, total: PartLaw, age: float) -> Chances | None:
        """In a form that uses the sum of a member's shares, which is 1. None if there is none.

        Its events' rates add up to the total. Their chances q_i add up to Q, so it fails with

            Q - sum over i of q_i P(one of the events before i).
        """
        group = self._group
        # Known factors may have been rounded, so their shares need not sum to 1.
        is_known = self.shares[0].value is not None
        if group.phi or is_known or isinstance(total.law, Maintained):
            return None
        if group.splits_rate:
            return total.law.chances(total.time_at_risk(age))
        failed, working = total.law.chances(total.time_at_risk(0.0))
        overlap = earlier = failed.lifted(0.0)  # the first as a share of Q
        for members, event in self.events(total):
            if group.members[0] in members:
                q, rest = event.law.chances(total.time_at_risk(0.0))
                overlap = mix(self._taken[len(members) - 1], earlier, overlap, 1.0)
                earlier = mix(earlier, rest, q, 1.0)
        return Chances(failed * (1.0 - overlap), mix(failed, overlap, working, 1.0))

    def events(self, total: PartLaw) -> Iterator[tuple[tuple[str, ...], PartLaw]]:
        """Each set of members, with the law of its event."""
        group = self._group
        for size in (1, len(group.members)) if group.kind == "beta" else group.sizes:
            law = replace(total, law=self._law(total, size))
            for members in itertools.combinations(group.members, size):
                yield members, law
