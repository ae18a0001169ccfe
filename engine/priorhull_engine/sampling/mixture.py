"""The exact posterior of a small part: a finite mixture of products of Dirichlets."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from priorhull_engine.arrays import Flags, Floats, Ints
from priorhull_engine.compile.polynomials import polynomials
from priorhull_engine.priors.simplex import Simplex
from priorhull_engine.priors.space import spans
from priorhull_engine.problem import Part, Problem

_MOST_TERMS = 10_000
# Where rival explanations can both vanish, exact weights are worth a far longer expansion.
_MOST_CONTESTED_TERMS = 300_000


@dataclass(frozen=True, eq=False)
class Mixture:
    """The likelihood as a polynomial. `powers[column, term]` are the unseen counts."""

    powers: Ints
    log_coefficients: Floats
    blocks: list[slice]
    totals: list[Ints]

    def log_weights(self, shapes: Floats) -> Floats:
        def rising(shape: float, counts: Ints) -> Floats:
            return gammaln(shape + np.arange(counts.max() + 1))[counts]

        logs = self.log_coefficients.copy()
        for shape, counts in zip(shapes, self.powers, strict=True):
            logs += rising(shape, counts)
        for block, total in zip(self.blocks, self.totals, strict=True):
            logs -= rising(shapes[block].sum(), total)
        return logs

    def draw_shapes(
        self, shapes: Floats, pinned: Flags, count: int, rng: np.random.Generator
    ) -> Floats:
        logs = np.where(self.powers[pinned].any(axis=0), -np.inf, self.log_weights(shapes))
        ladder = np.exp(logs - logs.max()).cumsum()
        chosen = np.searchsorted(ladder, rng.random(count) * ladder[-1], side="right")
        return shapes + self.powers[:, chosen].T


def expand(problem: Problem, part: Part) -> Mixture | None:
    """None where the part has other blocks than Dirichlets, or too many terms."""
    blocks = [block for b in part.blocks if isinstance(block := problem.blocks[b], Simplex)]
    if len(blocks) < len(part.blocks) or not part.conjugate.all():
        return None
    thin = sum(int((block.counts + block.s.low * block.t.low < 0.05).sum()) for block in blocks)
    limit = _MOST_CONTESTED_TERMS if thin > 1 else _MOST_TERMS
    terms = polynomials(part.terms) if part.counts.sum() < 2_000 else None
    product = terms and _product(terms, part.counts, limit)
    if not product:
        return None
    powers = np.ascontiguousarray(product[0].T, dtype=np.intp)
    places = spans(len(block.nodes) for block in blocks)
    return Mixture(powers, product[1], places, [powers[at].sum(axis=0) for at in places])


def _product(
    terms: list[tuple[Ints, Floats]], counts: Floats, limit: int
) -> tuple[Ints, Floats] | None:
    width = terms[0][0].shape[1]
    # Rows of powers are matched by a 64-bit linear hash, which adds as the powers do.
    salt = np.random.default_rng(0).integers(1 << 63, size=width, dtype=np.int64)
    powers, keys, logs = np.zeros((1, width), dtype=np.int32), np.zeros(1, np.int64), np.zeros(1)
    work = 0
    for term in np.argsort(-counts, kind="stable"):
        paths, coefficients = terms[term]
        for _ in range(int(counts[term])):
            work += len(keys) * len(paths)
            if work > 30 * limit:
                return None
            keys = np.add.outer(paths @ salt, keys).ravel()
            order = np.argsort(keys, kind="stable")
            firsts = np.flatnonzero(np.append(True, np.diff(keys[order]) != 0))
            if len(firsts) > limit:
                return None
            path, row = np.divmod(order[firsts], len(logs))
            logs = np.logaddexp.reduceat(np.add.outer(coefficients, logs).ravel()[order], firsts)
            powers, keys = powers[row] + paths[path].astype(np.int32), keys[order[firsts]]
    return powers, logs
