"""The methods for a posterior that is a short mixture of Dirichlets, as in `mixtures.py`."""

import copy
from functools import cached_property, lru_cache

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.exact.closed_forms import ScaledShare, scaled_share
from priorhull_engine.bounds.outer import mixtures
from priorhull_engine.bounds.outer.drawn_tails import FIRST_PASS, PASSES, DrawnTails
from priorhull_engine.bounds.outer.goals import Basis, Goal
from priorhull_engine.bounds.outer.mixtures import Mixture, Weighted
from priorhull_engine.bounds.outer.pieces import Piece
from priorhull_engine.bounds.outer.protocol import (
    BAND_SIGNS,
    Attempt,
    Method,
    Request,
    Shared,
)
from priorhull_engine.bounds.outer.shares import ShareTails
from priorhull_engine.bounds.outer.work import BLOCK_WORK
from priorhull_engine.bounds.plan import PROOF
from priorhull_engine.bounds.questions import MEAN

# Combinations of controls. A mean's are passed over a few times, a tail's dozens of times, and a
# band's for every value.
_FOR_A_MEAN, _FOR_A_TAIL, _FOR_A_BAND = 3_000_000, 60_000, 250


class _Expansions:
    """Questions that rest on the same blocks share these."""

    def __init__(self, shared: Shared) -> None:
        self.likelihood = lru_cache(2)(
            lambda blocks: mixtures.likelihood(shared.plan.problem, blocks)
        )
        self.for_tails = lru_cache(2)(self._for_tails)
        self.raised = lru_cache(2)(mixtures.Raised.of)
        self.weighted = lru_cache(3)(Weighted)

    def _for_tails(self, blocks: tuple[int, ...]) -> Mixture | None:
        whole = self.likelihood(blocks)
        return mixtures.for_tails(blocks, whole) if whole else None


def tested_mixture(shared: Shared, question: int) -> Mixture | None:
    """The posterior of a question's blocks with shared tests, if it is a short mixture."""
    tested = shared.plan.questions.relevant[question] & shared.plan.problem.sampled
    return shared.cache(_Expansions).for_tails(tuple(np.flatnonzero(tested).tolist()))


class _ByMixture(Method):
    @cached_property
    def _mixture(self) -> Mixture | None:
        return tested_mixture(self.shared, self.question)

    @cached_property
    def _share(self) -> ScaledShare | None:
        share = scaled_share(self.plan.questions, self.question)
        usable = share and self.plan.problem.sampled[share.block] and not share.states.all()
        return share if usable else None

    def _weighted(self, mixture: Mixture | None, piece: Piece, most: int) -> Weighted | None:
        assert mixture
        self.work.done += 3 * BLOCK_WORK * len(mixture.blocks)
        # A copy has its own count of work, which is then the same whether or not it was kept.
        weighted = copy.copy(self.shared.cache(_Expansions).weighted(mixture, piece, most))
        return weighted if weighted.usable else None

    def _counted(self, weighted: Weighted, attempt: Attempt) -> Attempt:
        """Count the mixture's work so far, and that of the gains if they are asked for."""

        def count() -> None:
            self.work.done += weighted.work
            weighted.work = 0.0

        def gains() -> dict[int, float]:
            by_place = attempt.gains()
            count()
            return by_place

        count()
        return attempt._replace(gains=gains)


class MixtureMeans(_ByMixture):
    """Means, where the quantity is a short polynomial too."""

    @cached_property
    def _raised(self) -> tuple[Mixture, Mixture] | None:
        """A mixture that other questions share, and the same with this question's means."""
        questions = self.plan.questions
        expansions = self.shared.cache(_Expansions)
        blocks = tuple(np.flatnonzero(questions.relevant[self.question]).tolist())
        if not (whole := expansions.likelihood(blocks)):
            return None
        node = questions.asked[self.question].node
        if not (quantity := mixtures.homogeneous(self.plan.problem, blocks, node)):
            return None
        raised = expansions.raised(blocks, whole, tuple(quantity.degrees.tolist()))
        return (raised.mixture, raised.with_means(quantity)) if raised else None

    def applies(self, kind: str) -> bool:
        return kind == MEAN and self._raised is not None

    def basis(self, kind: str) -> Basis:
        return Basis.COMPUTATION

    def bound(self, goal: Goal, request: Request) -> Attempt | None:
        assert self._raised
        common, with_means = self._raised
        if not (weighted := self._weighted(common, request.piece, _FOR_A_MEAN)):
            return None
        weighted.mixture = with_means
        return self._counted(weighted, mixtures.mean_by_algebra(goal, weighted, request.focus))


class MixtureShares(_ByMixture):
    """Tails, where the quantity is a Beta in each term."""

    def applies(self, kind: str) -> bool:
        return kind != MEAN and self._mixture is not None and self._share is not None

    def basis(self, kind: str) -> Basis:
        return Basis.COMPUTATION

    def bound(self, goal: Goal, request: Request) -> Attempt | None:
        assert self._share
        if not (weighted := self._weighted(self._mixture, request.piece, _FOR_A_TAIL)):
            return None
        return self._counted(weighted, ShareTails(self._share, weighted).bound(goal, request.focus))

    def band(self, thresholds: Floats, level: int) -> Floats | None:
        assert self._share
        if not (weighted := self._weighted(self._mixture, self.shared.whole, _FOR_A_BAND)):
            return None
        rows = map(ShareTails(self._share, weighted).tails, BAND_SIGNS, thresholds)
        return np.array([tails for tails, _ in rows])


class MixtureDraws(_ByMixture):
    """Any other tails, from draws of the terms."""

    @cached_property
    def _tails(self) -> DrawnTails:
        node = self.plan.questions.asked[self.question].node
        return DrawnTails(self.plan.problem, node, (self.plan.settings.seed, PROOF), self.work)

    def applies(self, kind: str) -> bool:
        return kind != MEAN and self._mixture is not None and self._share is None

    def basis(self, kind: str) -> Basis:
        return Basis.DRAWS

    def bound(self, goal: Goal, request: Request) -> Attempt | None:
        if not (weighted := self._weighted(self._mixture, request.piece, _FOR_A_TAIL)):
            return None
        passes = self.shared.first_draws * np.array(FIRST_PASS if request.is_first else PASSES)
        known = -np.inf if request.is_first else request.known
        attempt = self._tails.bound(goal, weighted, request.focus, passes, known)
        return self._counted(weighted, attempt)

    def band(self, thresholds: Floats, level: int) -> Floats | None:
        if not (weighted := self._weighted(self._mixture, self.shared.whole, _FOR_A_BAND)):
            return None
        return self._tails.band(weighted, thresholds, self.shared.first_draws)
