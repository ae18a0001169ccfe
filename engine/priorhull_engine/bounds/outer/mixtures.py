"""Outer bounds where the posterior is a short mixture of Dirichlets.

Each term of the likelihood is a component, in which the blocks are independent and there are no
shared data. The components' weights are enclosed by `controls.py`. A bound holds for the piece if
it holds for every combination of the blocks' controls.

- A mean needs no draws. Written to one degree, f L and L have the same terms, and the ratio of
  their coefficients is the mean of f that a term contributes.
- A tail is the mean of the terms' own tails. `shares.py` has them where f is a Beta in each term,
  and `components.py` draws terms where it is not.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.bounds.outer.controls import (
    Controls,
    Recipe,
    central_shapes,
    log_weights,
    recipes,
    tightest_controls,
)
from priorhull_engine.bounds.outer.dinkelbach import Trial, least_bound
from priorhull_engine.bounds.outer.expansion import Homogeneous
from priorhull_engine.bounds.outer.goals import Goal
from priorhull_engine.bounds.outer.pieces import Piece
from priorhull_engine.bounds.outer.protocol import Attempt
from priorhull_engine.bounds.outer.splitting import by_axis
from priorhull_engine.bounds.outer.tails import Estimate
from priorhull_engine.compile.polynomials import polynomials
from priorhull_engine.priors.dirichlet import Dirichlet
from priorhull_engine.problem import Problem
from priorhull_engine.sampling.mixture import outcomes

UNDERFLOW = 1e-120  # a control with less weight may have lost terms, and its squares underflow
_FLUSHED = 1e-150  # smaller weights would turn subnormal in a product, which is slow
_MOST_LOST = 1e-30  # of the weight, by that. It is far below the rounding of a tail
MOST_STEPS, STEP = 20, 1e-6  # of a search over many tails at once; the least relative step
SUMS_ROUNDING = 1e-10  # relative: more than a mixture's sums of logarithms can lose
_SHRUNK = 0.7  # of a block's controls, in one step
_MOST_AXES = 30  # of an array. NumPy allows 32 for some operations


@dataclass(frozen=True, eq=False)
class Mixture:
    """`logs` and `means` have an axis for each block, along its `monomials`."""

    blocks: tuple[int, ...]
    monomials: list[Ints]
    logs: Floats
    means: Floats | None = None


def _plain(problem: Problem, blocks: Sequence[int]) -> bool:
    """Are these Dirichlets, none of which rules out a state for good?"""
    dirichlets = [block for b in blocks if isinstance(block := problem.blocks[b], Dirichlet)]
    usable = (
        not dirichlet.partial and (dirichlet.s.high * dirichlet.t.high + dirichlet.counts > 0).all()
        for dirichlet in dirichlets
    )
    return (
        len(dirichlets) == len(blocks)
        and all(usable)
        and sum(dirichlet.width - 1 for dirichlet in dirichlets) <= _MOST_AXES
    )


def likelihood(problem: Problem, blocks: tuple[int, ...]) -> Homogeneous | None:
    """Of the shared tests of these blocks, if it is a short polynomial."""
    if not blocks or not _plain(problem, blocks):
        return None
    widths = [problem.blocks[b].width for b in blocks]
    factors = []
    columns = np.flatnonzero(np.isin(problem.owner, blocks))
    for part in (part for part in problem.parts if part.blocks[0] in blocks):
        if not (chances := outcomes(problem, part)):
            return None
        for chance, count in zip(chances, part.counts.tolist(), strict=True):
            placed = chance.among(np.searchsorted(columns, part.columns), len(columns))
            if not (factor := Homogeneous.of(placed, widths)):
                return None
            factors.append((factor.trimmed(), int(count)))
    product = Homogeneous.one(widths)
    if not product.fits(factors):
        return None
    for factor, count in sorted(factors, key=lambda power: -np.isfinite(power[0].logs).sum()):
        product = product.times(factor, count)
    return product


def for_tails(blocks: tuple[int, ...], whole: Homogeneous) -> Mixture:
    monomials, chosen = whole.by_block()
    return Mixture(blocks, monomials, whole.gathered(whole.logs)[chosen])


@dataclass(frozen=True, eq=False)
class Raised:
    """A likelihood at a higher degree. It serves the means of all quantities of that degree."""

    whole: Homogeneous
    higher: Homogeneous
    mixture: Mixture
    chosen: tuple[Ints, ...]

    @classmethod
    def of(
        cls, blocks: tuple[int, ...], whole: Homogeneous, degrees: tuple[int, ...]
    ) -> "Raised | None":
        if not whole.fits([(one := Homogeneous.one(whole.widths, np.array(degrees)), 1)]):
            return None
        monomials, chosen = (higher := whole.times(one)).by_block()
        mixture = Mixture(blocks, monomials, higher.gathered(higher.logs)[chosen])
        return cls(whole, higher, mixture, chosen)

    def with_means(self, quantity: Homogeneous) -> Mixture:
        above = self.higher.gathered(self.whole.times(quantity).logs)
        logs = self.mixture.logs
        means = np.exp(above[self.chosen] - np.where(np.isfinite(logs), logs, 0))
        return replace(self.mixture, means=means)


def homogeneous(problem: Problem, blocks: tuple[int, ...], node: int) -> Homogeneous | None:
    """A quantity, if it is a short polynomial in these blocks."""
    members = [problem.blocks[b] for b in blocks]
    expanded = polynomials(
        problem.tape.program([node], [column for block in members for column in block.nodes])
    )
    return Homogeneous.of(expanded[0], [block.width for block in members]) if expanded else None


def _contracted(tensor: Floats, matrices: Sequence[Floats]) -> Floats:
    """sum_m tensor[m] prod_b matrices[b][c_b, m_b], for each combination c, in C order."""
    for matrix in matrices:
        tensor = tensor.reshape(matrix.shape[1], -1).T @ matrix.T
    return tensor.ravel()


def _allowances(ways: Sequence[list[Recipe]], most: int) -> list[int]:
    """The number of controls that each block may have. The largest gives way first."""
    counts = [block_recipes[0].size for block_recipes in ways]
    while math.prod(counts) > most:
        k = int(np.argmax(counts))
        exact = [
            recipe.size
            for recipe in ways[k]
            if recipe.exact and _SHRUNK**3 * counts[k] < recipe.size < counts[k]
        ]
        counts[k] = exact[0] if exact else int(_SHRUNK * counts[k])
    return counts


class Weighted:
    """A mixture over one piece, with at most `most` combinations of controls."""

    def __init__(self, mixture: Mixture, piece: Piece, most: int) -> None:
        """Finds each term's `central` weight, and each block's `controls` relative to it.

        A combination c has the total sum_m central[m] prod_b high[b][c_b, m_b]. The result is
        not `usable` if a block has no controls, or if underflow may have lost weight.
        """
        self.mixture = mixture
        self.piece = piece
        self.usable = False
        self.work = 0.0
        self.lost = 0.0  # the greatest share of any combination's weight that was flushed
        self._blocks = [
            dirichlet for b in mixture.blocks if isinstance(dirichlet := piece.block(b), Dirichlet)
        ]
        self._central = list(map(central_shapes, self._blocks))
        weights = map(log_weights, self._central, mixture.monomials)
        logs = mixture.logs + reduce(np.add.outer, weights)
        self.central = np.exp(logs - logs.max())
        flushed = (self.central < _FLUSHED) & np.isfinite(logs)
        self.central[flushed] = 0.0
        self.central /= self.central.sum()
        axes = range(logs.ndim)
        shares = (self.central.sum(axis=tuple(k for k in axes if k != b)) for b in axes)
        self.controls = list[Controls]()
        self.work = 25.0 * logs.size
        ways = [
            recipes(b, int(m[0].sum()), len(m))
            for b, m in zip(self._blocks, mixture.monomials, strict=True)
        ]
        if not all(ways):
            return
        for arguments in zip(
            self._blocks, ways, _allowances(ways, most), mixture.monomials, shares, strict=True
        ):
            controls, work = tightest_controls(*arguments)
            self.work += work
            if not controls:
                return
            self.controls.append(controls)
        self.low = [controls.low for controls in self.controls]
        self.high = [controls.high for controls in self.controls]
        self.tight = all(controls.low is controls.high for controls in self.controls)
        self.totals = self.contract(self.central, self.high)
        self.alive = self.totals > UNDERFLOW
        self.usable = bool(np.isfinite(self.totals).all())
        if not self.alive.all():  # only a control that has no term at all may be passed over
            terms = self.contract(
                np.isfinite(logs) * 1.0, [(matrix > 0) * 1.0 for matrix in self.high]
            )
            self.usable &= not terms[~self.alive].any()
        if self.usable and flushed.any():
            lost = _FLUSHED * self.contract(flushed * 1.0, self.high)[self.alive]
            self.lost = float((lost / self.totals[self.alive]).max(initial=0))
            self.usable = self.lost < _MOST_LOST

    def contract(self, tensor: Floats, matrices: Sequence[Floats]) -> Floats:
        size = tensor.size
        for matrix in matrices:
            self.work += size * (2 + len(matrix) / 10)
            size = size // matrix.shape[1] * len(matrix)
        self.work += 6 * size
        return _contracted(tensor, matrices)

    def chosen(self, combination: int) -> Iterator[tuple[Controls, int]]:
        places = np.unravel_index(combination, list(map(len, self.controls)))
        return zip(self.controls, map(int, places), strict=True)

    def prior(self, combination: int, elsewhere: Floats) -> Floats:
        """The prior that a combination stands nearest to. Other blocks are as `elsewhere`."""
        hyper = elsewhere.copy()
        spans = self.piece.problem.priors.block_spans
        for index, (controls, k) in zip(self.mixture.blocks, self.chosen(combination), strict=True):
            if len(controls) > 1:
                hyper[spans[index]] = controls.priors[k]
        return self.piece.nearest(hyper)

    def rows(self, combination: int) -> list[Floats]:
        """Each block's weights [side, monomial] in a combination."""
        return [
            np.array([controls.low[k], controls.high[k]])
            for controls, k in self.chosen(combination)
        ]

    def with_one_prior(self, combination: int) -> Iterator[tuple[int, list[Floats]]]:
        """For each block in turn, the `rows` with its control replaced by the nearest prior."""
        rows = self.rows(combination)
        for b, (controls, k) in enumerate(self.chosen(combination)):
            if len(controls) > 1 or controls.low is not controls.high:
                powers = self.mixture.monomials[b]
                shapes = self._blocks[b].posterior(controls.priors[k])[0]
                logs = log_weights(shapes, powers) - log_weights(self._central[b], powers)
                real = np.tile(np.exp(logs - logs.max()), (2, 1))
                self.work += 20 * self.central.size
                yield self.mixture.blocks[b], [*rows[:b], real, *rows[b + 1 :]]

    def mean_under(self, rows: Sequence[Floats], y: Floats, mu: float) -> float:
        """One step of the iteration in `mean`, for one combination and the terms' values y."""
        low, high = (
            reduce(np.multiply.outer, [weights[side] for weights in rows]) for side in (0, 1)
        )
        weights = self.central * np.where(y > mu, high, low)
        return float((weights * y).sum() / weights.sum())

    @np.errstate(invalid="ignore", divide="ignore")
    def mean(self, sign: float, start: float) -> tuple[float, int]:
        """The bound on the signed mean, and the combination behind it.

        Terms above a trial value take their high weights, and the others their low ones. A value
        is a bound once no combination's mean passes it (Dinkelbach, 1967).
        """
        assert self.mixture.means is not None
        unit = self.mixture.means.max() or 1.0
        y = sign * self.mixture.means / unit

        def trial_at(mu: float) -> Trial[int]:
            if self.tight:
                sums = self.contract(self.central * y, self.high)
                totals = self.totals
            else:
                parts = (self.central * (y > mu), self.high), (self.central * (y <= mu), self.low)
                sums = np.add(*(self.contract(weights * y, ends) for weights, ends in parts))
                totals = np.add(*(self.contract(weights, ends) for weights, ends in parts))
            means = np.where(self.alive & (totals > 0), sums / totals, -np.inf)
            best = int(means.argmax())
            if self.tight:  # the weights do not depend on mu, so this is the answer
                return Trial(True, float(means[best]), best)
            return Trial(bool(means[best] <= mu), means[best] + STEP * abs(means[best]), best)

        mu, last = least_bound(trial_at, start / unit)
        return float(unit * (last.ratio if self.tight else mu)), last.choice


def mean_by_algebra(goal: Goal, weighted: Weighted, focus: Floats) -> Attempt:
    value, worst = weighted.mean(goal.sign, goal.attained)
    assert weighted.mixture.means is not None
    value += SUMS_ROUNDING * abs(value) + weighted.lost * weighted.mixture.means.max()

    def gains() -> dict[int, float]:
        assert weighted.mixture.means is not None
        y = goal.sign * weighted.mixture.means
        others = weighted.with_one_prior(worst)
        falls = {b: value - weighted.mean_under(rows, y, value) for b, rows in others}
        return by_axis(weighted.piece, falls)

    return Attempt(Estimate(value, value), weighted.prior(worst, focus), gains)
