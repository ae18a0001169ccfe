"""An alpha-factor group as independent events, one for each set of its members."""

import itertools
import math
from collections.abc import Iterator

from priorhull.experiment import Group
from priorhull.model.unknowns import Unknown, Unknowns
from priorhull_engine.compile import instructions as op
from priorhull_engine.compile.tape import ONE
from priorhull_engine.priors.alpha_factors import shares
from priorhull_engine.priors.simplex import Simplex


class CommonCause:
    def __init__(self, group: Group, unknowns: Unknowns, alpha: Unknown) -> None:
        self._group, self._tape = group, unknowns.tape
        tape, count = unknowns.tape, len(group.members)
        # For each size: the part of one member's total that one given set takes, and the rest.
        self._parts: list[tuple[int, int]] = []
        for j, share in enumerate(shares(tape, list(alpha.nodes))):
            each = 1 / math.comb(count - 1, j)
            if group.staggered:
                rests = [tape.constant(1 - each * (k == j)) for k in range(count)]
                part = tape.mix(alpha.nodes[j], tape.constant(each))
                rest = tape.dot(rests, alpha.nodes)
            else:
                part = tape.mix(share.node, tape.constant(each))
                rest = tape.apply(op.REST, part)
                if alpha.block is not None and isinstance(unknowns.blocks[alpha.block], Simplex):
                    unknowns.feature(alpha.block, share.node, share.mean)
            self._parts.append((part, rest))

    def q(self, total: Unknown, size: int) -> int:
        return self._tape.mix(self._parts[size - 1][0], total.nodes[0])

    def events(self, total: Unknown) -> Iterator[tuple[tuple[str, ...], tuple[int, int]]]:
        """Each set of members, with the chances that its event occurs and that it does not."""
        group, tape = self._group, self._tape
        for size in group.sizes:
            q = self.q(total, size)
            if group.rate:
                hazard = tape.mix(q, tape.constant(group.mission_time or 0))
                row = tape.apply(op.FAIL, hazard), tape.apply(op.SURVIVE, hazard)
            else:
                row = q, tape.mix(total.nodes[0], self._parts[size - 1][1], total.nodes[1], ONE)
            for members in itertools.combinations(group.members, size):
                yield members, row
