"""Posterior draws of one prior."""

from dataclasses import dataclass

from priorhull_engine.arrays import Floats


@dataclass(frozen=True, eq=False)
class Draws:
    """The rows of `x` are `chains` equal runs, one after another.

    `shapes` are the Dirichlet shapes from which each row's conjugate blocks were drawn. They give
    means with far less noise than the draws do. emcee has none.
    """

    prior: Floats
    x: Floats
    shapes: Floats | None
    chains: int
    independent: bool


@dataclass(frozen=True, eq=False)
class Condensed(Draws):
    """All that a summary needs of a run. Its `x` and `shapes` may hold only a few of the draws.

    The other arrays are [draw, question], for all draws: the quantities, and values with the same
    means and less noise.
    """

    values: Floats
    averaged: Floats

    @classmethod
    def of(cls, draws: Draws, values: Floats, averaged: Floats) -> "Condensed":
        about = draws.prior, draws.x, draws.shapes, draws.chains, draws.independent
        return cls(*about, values, averaged)


@dataclass(frozen=True)
class Diagnostics:
    """The worst figure over all that was watched."""

    r_hat: float
    ess_bulk: float
    ess_tail: float
    acceptance: float = 1.0
    steps: float = 0.0

    @property
    def ess(self) -> float:
        return min(self.ess_bulk, self.ess_tail)
