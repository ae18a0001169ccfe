"""The search for extreme priors between the points of a grid, and in the limits at its edges."""

import itertools
from collections.abc import Callable

import numpy as np
from cachetools import LRUCache

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds import computed
from priorhull_engine.bounds.envelope import SIGNS
from priorhull_engine.bounds.exact.ascent import extreme_priors
from priorhull_engine.bounds.exact.corners import extreme_corners
from priorhull_engine.bounds.plan import PILOT, Plan
from priorhull_engine.bounds.questions import (
    AT_ONCE,
    BELOW,
    HIGHEST,
    LOWEST,
    MEAN,
    QUANTILE,
    Statistic,
)
from priorhull_engine.bounds.search.band import explore, widening
from priorhull_engine.bounds.search.climbing import Climber, SignedEstimate
from priorhull_engine.bounds.search.pilot import Pilot

_CACHE_BYTES, _FEWEST_CACHED = 400e6, 2  # a climb compares a pilot with the one before
_RANDOM_CORNERS = 3  # as further starts, where shared data can make several peaks
_MOST_PASSES, _MOST_TRIED = 3, 12  # over single axes, each of which costs pilot runs
_EXCHANGE_AXES = 64  # with more, exchanging one block at a time costs more than it finds
_DISTINCT = 0.1  # two priors are separate peaks if one axis moves a statistic by this share
# A shape below the first has all but vanished. Its t is then set to each of the depths, which lie
# on both sides of the stand-in for 0. An exact mixture takes 0 as a true limit, and needs fewer.
_VANISHING_SHAPE = 1e-8
_DEPTHS = (1e-40, 1e-20, 1e-10, 1e-3, 0.05)
_DEPTHS_IN_A_MIXTURE = (1e-10, 0.05)
# The gain in the band, in standard errors, that earns a full run. Where runs are cheap, a likely
# gain is enough, and a slight one where varying strengths lead one to expect it.
_SLIGHT_GAIN, _LIKELY_GAIN, _SURE_GAIN = 0.7, 2.0, 3.0
_GAIN = 1e-5  # of an exact mean, that earns a full run: the resolution of a search


class Searcher:
    """Pilot runs are pure functions of their prior, so all searches of a plan can share them."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        width = 2 * len(plan.problem.inputs) + 2 * plan.problem.priors.dimension
        size = 8 * np.prod(plan.shape(PILOT)) * (width + 3 * min(len(plan.questions), AT_ONCE))
        room = max(int(_CACHE_BYTES / size), _FEWEST_CACHED)
        self._pilots = LRUCache[bytes, Pilot](room)

    @np.errstate(all="ignore")  # only a guide: what overflows is passed over
    def extremes(self, question: int, starts: Floats | None) -> Floats:
        """The extreme priors of a question's statistics. `starts` are [statistic, side, axis]."""
        if site := self.plan.computed.get(question):
            return computed.extreme_priors(self.plan.questions, question, site)
        return _Search(self.plan, question, self._pilot_at).run(starts)

    @np.errstate(all="ignore")
    def extremes_near(self, question: int, starts: Floats) -> Floats:
        """Those of its four `ends` alone, from priors that were extreme in much the same set."""
        search = _Search(self.plan, question, self._pilot_at)
        ends = zip(self.plan.questions.ends(question), starts, strict=True)
        statistics = self.plan.questions.statistics
        return np.array([search.near(statistics[k], side, start) for (k, side), start in ends])

    def _pilot_at(self, hyper: Floats) -> Pilot:
        pilots = self._pilots
        if (key := (hyper + 0.0).tobytes()) not in pilots:
            if len(pilots) == pilots.maxsize:
                pilots.popitem()  # first, so that the new one can take its memory
            pilots[key] = Pilot(self.plan, hyper + 0.0)
        return pilots[key]

    @np.errstate(all="ignore")
    def beyond(self, index: int, side: int, attained: Floats, starts: Floats) -> Floats | None:
        """A prior that takes a statistic further than `attained` does, sought from the `starts`."""
        plan = self.plan
        statistic = self.plan.questions.statistics[index]
        sign = SIGNS[side]
        question = statistic.question
        if statistic.kind == MEAN and plan.algebra.is_exact(question):
            priors = np.vstack([attained, starts])
            means = np.array([plan.algebra.mean(question, hyper) for hyper in priors])
            best = int(np.nan_to_num(sign * means, nan=-np.inf).argmax())
            return priors[best] if abs(means[best] - means[0]) > _GAIN * means[0] else None
        climber = Climber(plan, question, self._pilot_at)
        start = max(
            (climber.at(hyper, statistic, sign) for hyper in starts),
            key=lambda estimate: estimate.value,
        )
        if (held := climber.at(attained, statistic, sign)).beats(start, _SURE_GAIN):
            return None
        peak = climber.climb(start.hyper, statistic, sign)
        return peak.hyper if peak.beats(held, _SLIGHT_GAIN) else None


class _Search(Climber):
    def __init__(self, plan: Plan, question: int, pilot: Callable[[Floats], Pilot]) -> None:
        """Its guides are the priors that make the mean extreme, where those need no draws."""
        super().__init__(plan, question, pilot)
        self._problem = plan.problem
        self._priors = plan.problem.priors
        self._tail = plan.questions.tail
        self._endless = plan.questions.asked[question].endless
        relevant = plan.questions.relevant[question]
        self._relevant = relevant[self._priors.owner]
        self._coupled = bool((relevant & plan.problem.sampled).any())
        self._costly = not plan.route.independent
        self._exact_mean = plan.algebra.is_exact(question)
        # Local extremes of the mean on each side, by algebra, where that is possible.
        self._guides = [np.empty((0, len(self._priors.centre)))] * 2
        if objectives := list(plan.algebra.objectives(question)):
            self._guides = extreme_priors(objectives, self._priors.centre)
        elif self.many and plan.questions.exact_mean[question]:
            self._guides = extreme_corners(plan.questions, question)
            self._exact_mean = True

    def run(self, starts: Floats | None) -> Floats:
        """The reported bounds come first. The other quantiles serve only the CDF band."""
        chosen = list[Floats]()
        tails = (self._tail, 1 - self._tail)
        for hyper in (*self._guides[LOWEST], *self._guides[HIGHEST]):
            self.visit(hyper)
        unreported = []
        for (place, statistic), side in itertools.product(
            enumerate(self._statistics), (LOWEST, HIGHEST)
        ):
            if statistic.kind == MEAN and self._endless[side]:
                continue
            if statistic.kind == MEAN and self._exact_mean:
                chosen.append(self._guides[side][0])
            elif statistic.kind != QUANTILE or statistic.at == tails[side]:
                start = None if starts is None else starts[place, side]
                chosen += self._extremes(statistic, side, start)
            else:
                unreported.append((statistic, SIGNS[side]))
        for statistic, sign in unreported:
            self.climb(self.best_visited(statistic, sign).hyper, statistic, sign)
        gain = _SURE_GAIN if self._costly else _SLIGHT_GAIN if self.strengths else _LIKELY_GAIN
        for sign in SIGNS:
            explore(self, sign)
            chosen += list(widening(self, chosen, sign, gain))
        return np.array(list({hyper.tobytes(): hyper for hyper in chosen}.values()))

    def near(self, statistic: Statistic, side: int, start: Floats) -> Floats:
        if statistic.kind == MEAN and self._exact_mean:
            return self._guides[side][0]
        held = self.at(start, statistic, SIGNS[side])
        peak = self.climb(start, statistic, SIGNS[side])
        return peak.hyper if peak.beats(held, _SLIGHT_GAIN) else start

    def _corners(self) -> list[Floats]:
        count = _RANDOM_CORNERS if self._coupled else 1
        centre = self._priors.centre
        slopes = list(np.random.default_rng(0).standard_normal((count, len(centre))))
        if self.many:  # every part at its worst, and at its best
            worse = np.concatenate([1.0 - np.arange(len(a.widths)) for a in self._priors.axes])
            slopes[1:] = [-worse, worse]
        return [self.towards(centre, slope) for slope in slopes]

    def _extremes(self, statistic: Statistic, side: int, start: Floats | None) -> list[Floats]:
        """The best prior for a reported bound, and perhaps one that pilots cannot rule out."""
        centre = self._priors.centre
        sign = SIGNS[side]
        begin = [] if start is None else [np.where(self._relevant, start, centre)]
        begin += [self.best_visited(statistic, sign).hyper] if self.visits else []
        if statistic.kind == MEAN:
            begin += [*self._guides[side], centre, *self._corners()]
        elif len(self._guides[side]) and start is not None:
            begin.append(self._guides[side if statistic.kind != BELOW else 1 - side][0])
        elif not self.many:
            begin += [centre, *self._corners()]
        ends = []
        for hyper in begin:
            ends.append(self.climb(hyper, statistic, sign))
            if self.is_final(ends[-1], statistic, sign):
                return [ends[-1].hyper]
        ends.sort(key=lambda end: -end.value)
        if start is None and self.strengths:
            ends.insert(0, self._across_strengths(ends[0], statistic, sign))
        if start is None and self._coupled and len(self.axes) <= _EXCHANGE_AXES:
            ends.insert(0, self._exchanged(ends[0], statistic, sign))
        best = self._down_the_edges(ends[0], statistic, sign)
        others = (end for end in ends if not best.beats(end) and self._apart(best, end, statistic))
        return [best.hyper, *(other.hyper for other in itertools.islice(others, 1))]

    def _apart(self, best: SignedEstimate, other: SignedEstimate, statistic: Statistic) -> bool:
        """Two ends that differ only in axes that hardly matter are one peak."""
        effect = self.gradient(best.hyper, statistic) * (best.hyper - other.hyper)
        return any(abs(effect[at].sum()) > _DISTINCT for _, at in self.axes)

    def _across_strengths(
        self, best: SignedEstimate, statistic: Statistic, sign: float
    ) -> SignedEstimate:
        """A weak prior and a strong one can each be a peak, with no slope from one to the other."""
        owner = self._priors.owner

        def better(hyper: Floats, climb: bool) -> SignedEstimate:
            tried = (self.climb if climb else self.at)(hyper, statistic, sign)
            return tried if tried.value > best.value else best

        def moved(places: list[int], direction: float) -> Floats:
            return self.towards(best.hyper, direction * np.isin(np.arange(len(owner)), places))

        for direction in SIGNS:
            best = better(moved(self.strengths, direction), climb=True)
        for _ in range(_MOST_PASSES):
            before = best
            slope = self.gradient(best.hyper, statistic)
            effects = np.bincount(owner, np.abs(slope) * self._priors.widths)[owner]
            for place in sorted(self.strengths, key=lambda k: -effects[k])[:_MOST_TRIED]:
                for direction in SIGNS:
                    best = better(moved([place], direction), climb=False)
            if best is not before:
                best = better(best.hyper, climb=True)
            if not best.beats(before):
                break
        return best

    def _exchanged(self, best: SignedEstimate, statistic: Statistic, sign: float) -> SignedEstimate:
        """Exchanges see gains that are far below the noise between two runs."""
        for _ in range(_MOST_PASSES):
            exchanged = self.at(self.pilot(best.hyper).exchanged(statistic, sign), statistic, sign)
            if best.beats(exchanged) or np.array_equal(best.hyper, exchanged.hyper):
                break
            best = exchanged
        return best

    def _down_the_edges(
        self, best: SignedEstimate, statistic: Statistic, sign: float
    ) -> SignedEstimate:
        """Where the data need a vanished state, the limit depends on which goes fastest."""
        base = best.hyper
        problem = self._problem
        vanishing = problem.shaped & (problem.posterior(base)[0] < _VANISHING_SHAPE)
        if not (self._coupled and problem.needed(base, vanishing).any()):
            return best
        # A negative hyperparameter, such as a lognormal's mu, is at no such edge.
        at_edge = (base >= 0) & (base < _VANISHING_SHAPE * self._priors.widths)
        edges = [(axis, at, k) for axis, at in self.axes for k in np.flatnonzero(at_edge[at])]
        for _ in range(_MOST_PASSES - 1):
            before = best
            for axis, at, k in edges[:_MOST_TRIED]:
                pull = axis.extreme(base[at] + 2 * (np.arange(at.stop - at.start) == k))
                least = axis.extreme(-1.0 * (np.arange(at.stop - at.start) == k))[k]
                for depth in _DEPTHS_IN_A_MIXTURE if self._exact_mean else _DEPTHS:
                    hyper = best.hyper.copy()
                    if depth < _VANISHING_SHAPE:
                        hyper[at.start + k] = max(depth * pull[k], least)
                    else:
                        hyper[at] += depth * (pull - hyper[at])
                    if (tried := self.at(hyper, statistic, sign)).beats(best):
                        best = tried
            if best is before:
                break
        return best
