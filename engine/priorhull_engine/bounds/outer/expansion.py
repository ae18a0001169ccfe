"""The likelihood multiplied out, with all terms of one degree in each block.

A block's chances sum to 1, so a term can be raised to any higher degree. A polynomial is then an
array of log coefficients, with an axis for each state but the last of each block. The index along
an axis is that state's power.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.compile.jit import compiled
from priorhull_engine.compile.polynomials import Polynomial
from priorhull_engine.priors.space import spans

_MOST_CELLS = 1_500_000  # of an array, which takes a few milliseconds to pass over
_MOST_WORK = 4e8  # cells times the terms that multiply them: under a second
_LINEAR_RANGE = 600.0  # log coefficients within this range can be multiplied as plain numbers


@compiled
def _multiply(
    cells: Floats, last: int, offsets: Ints, coefficients: Floats, power: int, plain: bool
) -> None:
    """In place, in `plain` numbers or in logarithms. No cell after the `last` has a term.

    Places add as powers do. A term only moves to later cells, so those are multiplied first.
    """
    absent = 0.0 if plain else -np.inf
    for turn in range(power):
        for cell in range(last + turn * offsets[-1], -1, -1):
            if cells[cell] != absent:
                term = cells[cell]
                cells[cell] = absent
                for k in range(len(offsets)):
                    to = np.uint64(cell + offsets[k])
                    if plain:
                        cells[to] += term * coefficients[k]
                    else:
                        cells[to] = np.logaddexp(cells[to], term + coefficients[k])


@dataclass(frozen=True, eq=False)
class Homogeneous:
    logs: Floats
    degrees: Ints  # by block
    widths: tuple[int, ...]

    @classmethod
    def one(cls, widths: Sequence[int], degrees: Ints | None = None) -> "Homogeneous":
        """The number 1, as the product over the blocks of (the sum of its chances)^degree."""
        degrees = np.zeros(len(widths), dtype=int) if degrees is None else degrees
        logs = np.zeros(())
        for width, degree in zip(widths, degrees.tolist(), strict=True):
            block_logs = np.full((degree + 1,) * (width - 1), -np.inf)
            for powers in itertools.product(range(degree + 1), repeat=width - 1):
                if (rest := degree - sum(powers)) >= 0:
                    ways = math.factorial(degree) / math.prod(map(math.factorial, (*powers, rest)))
                    block_logs[powers] = math.log(ways)
            logs = np.add.outer(logs, block_logs)
        return cls(logs, degrees, tuple(widths))

    @classmethod
    def of(cls, polynomial: Polynomial, widths: Sequence[int]) -> "Homogeneous | None":
        """None if it would be too large."""
        term_degrees = np.add.reduceat(
            polynomial.powers, [at.start for at in spans(widths)], axis=1
        )
        degrees = term_degrees.max(axis=0)
        shape = np.repeat(degrees + 1, np.array(widths) - 1).tolist()
        if math.prod(shape) * len(term_degrees) > _MOST_CELLS:
            return None
        logs = np.full(shape, -np.inf)
        firsts = np.delete(polynomial.powers, np.cumsum(widths) - 1, 1)
        for first, degree, coefficient in zip(
            firsts, term_degrees, polynomial.log_coefficients, strict=True
        ):
            term = cls.one(widths, degrees - degree).logs + coefficient
            at = tuple(map(slice, first, first + term.shape))
            logs[at] = np.logaddexp(logs[at], term)
        return cls(logs, degrees, tuple(widths))

    def trimmed(self) -> "Homogeneous":
        """Without the highest powers, where no term has them."""
        ends = np.argwhere(np.isfinite(self.logs)).max(axis=0) + 1
        return Homogeneous(self.logs[tuple(map(slice, ends))], self.degrees, self.widths)

    def fits(self, factors: Sequence[tuple["Homogeneous", int]]) -> bool:
        """Is its product with these powers small enough?"""
        shape = sum(
            (n * (np.array(factor.logs.shape) - 1) for factor, n in factors),
            np.array(self.logs.shape),
        )
        cells = math.prod(np.ravel(shape).tolist())
        terms = sum(n * int(np.isfinite(factor.logs).sum()) for factor, n in factors)
        return cells <= _MOST_CELLS and cells * terms <= _MOST_WORK * (1 + len(factors) + 1)

    def times(self, other: "Homogeneous", power: int = 1) -> "Homogeneous":
        """self x other^power. It works in plain numbers if none can underflow, and else in logs."""
        shape = tuple(np.array(self.logs.shape) + power * (np.array(other.logs.shape) - 1))
        cells, known = self._terms(shape)
        offsets, coefficients = other._terms(shape)
        spread = np.ptp(known) + power * (np.ptp(coefficients) + np.log(len(offsets)))
        plain = bool(spread < _LINEAR_RANGE)
        scale = known.max() + power * coefficients.max()
        known = known - known.max()
        coefficients = coefficients - coefficients.max()
        product = np.full(math.prod(shape), 0.0 if plain else -np.inf)
        product[cells] = np.exp(known) if plain else known
        coefficients = np.exp(coefficients) if plain else coefficients
        _multiply(product, int(cells[-1]), offsets, coefficients, power, plain)
        if plain:
            values = np.log(product[cells := np.flatnonzero(product > 0)])
            product[:], product[cells] = -np.inf, values
        product += scale
        return Homogeneous(
            product.reshape(shape), self.degrees + power * other.degrees, self.widths
        )

    def _terms(self, shape: tuple[int, ...]) -> tuple[Ints, Floats]:
        """Their places in a flat array of a larger `shape`, and their log coefficients."""
        occurs = np.isfinite(self.logs)
        placed = np.zeros(shape, dtype=bool)
        placed[tuple(map(slice, occurs.shape))] = occurs
        return np.flatnonzero(placed), self.logs[occurs]

    def by_block(self) -> tuple[list[Ints], tuple[Ints, ...]]:
        """Each block's monomials that occur [monomial, state], and the index that picks them out.

        It applies to an array like `logs`, reshaped to one axis for each block.
        """
        shapes = [self.logs.shape[at] for at in spans(width - 1 for width in self.widths)]
        occurs = np.isfinite(self.gathered(self.logs))
        monomials = []
        chosen = []
        for block, (shape, degree) in enumerate(zip(shapes, self.degrees, strict=True)):
            others = tuple(k for k in range(len(shapes)) if k != block)
            chosen.append(np.flatnonzero(occurs.any(axis=others)))
            powers = np.column_stack(np.unravel_index(chosen[-1], shape))
            monomials.append(np.column_stack([powers, degree - powers.sum(axis=1)]))
        return monomials, np.ix_(*chosen)

    def gathered(self, values: Floats) -> Floats:
        axes = spans(width - 1 for width in self.widths)
        return values.reshape([math.prod(values.shape[at]) for at in axes])
