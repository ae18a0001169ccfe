"""Small programs of sums and products, multiplied out."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.compile.instructions import MIX
from priorhull_engine.compile.program import Program

# Past these sizes, the product of even a few tests would be too long to use.
_MOST_STEPS, MOST_INPUTS, _MOST_PATHS = 2_000, 64, 500


@cache
def _salt(width: int) -> Ints:
    return np.random.default_rng(0).integers(1 << 63, size=width, dtype=np.int64)


def row_keys(powers: Ints) -> Ints:
    """A 64-bit linear hash of each row of powers. It adds as the powers do."""
    return powers @ _salt(powers.shape[1])


@dataclass(frozen=True, eq=False)
class Polynomial:
    """The sum over terms of exp(log_coefficients[term]) prod_j x_j^powers[term, j]."""

    powers: Ints
    log_coefficients: Floats
    keys: Ints  # `row_keys` of the powers

    @classmethod
    def of(cls, powers: Ints, log_coefficients: Floats) -> "Polynomial":
        return cls(powers.astype(np.int32), log_coefficients, row_keys(powers))

    @classmethod
    def one(cls, width: int) -> "Polynomial":
        return cls.of(np.zeros((1, width), dtype=int), np.zeros(1))

    def __len__(self) -> int:
        return len(self.keys)

    def times(self, other: "Polynomial") -> "Polynomial":
        """The product, with like terms gathered. Neither may be 0."""
        keys = np.add.outer(other.keys, self.keys).ravel()
        order = np.argsort(keys, kind="stable")
        firsts = np.flatnonzero(np.append(True, np.diff(keys[order]) != 0))
        theirs, mine = np.divmod(order[firsts], len(self))
        logs = np.add.outer(other.log_coefficients, self.log_coefficients).ravel()[order]
        powers = self.powers[mine] + other.powers[theirs]
        return Polynomial(powers, np.logaddexp.reduceat(logs, firsts), keys[order[firsts]])

    def among(self, places: Ints, width: int) -> "Polynomial":
        """The same function of `width` variables, of which its own stand at `places`."""
        powers = np.zeros((len(self), width), dtype=int)
        powers[:, places] = self.powers
        return Polynomial.of(powers, self.log_coefficients)


def polynomials(program: Program) -> list[Polynomial] | None:
    """Each output as a polynomial in the inputs. None if it is not one, or would be long."""
    code = program.code
    width = program.width
    if len(code) > _MOST_STEPS or width > MOST_INPUTS or (code[:, 0] != MIX).any():
        return None
    # A slot maps each product of inputs, as a sorted tuple, to its coefficient.
    slots: list[dict[tuple[int, ...], float]] = [{(column,): 1.0} for column in range(width)]
    slots += [{(): c} if c else {} for c in program.blank[width : len(program.blank) - len(code)]]
    for _, a, b, c, d in code.tolist():
        if len(slots[a]) * len(slots[b]) + len(slots[c]) * len(slots[d]) > _MOST_PATHS:
            return None
        result: dict[tuple[int, ...], float] = defaultdict(float)
        for left, right in ((a, b), (c, d)):
            for first, p in slots[left].items():
                for second, q in slots[right].items():
                    result[tuple(sorted(first + second))] += p * q
        slots.append({path: value for path, value in result.items() if value})
    expanded = []
    for paths in (slots[output] for output in program.outputs):
        if not paths or min(paths.values()) < 0:
            return None
        powers = np.array([[path.count(k) for k in range(width)] for path in paths], dtype=int)
        expanded.append(Polynomial.of(powers, np.log(list(paths.values()))))
    return expanded
