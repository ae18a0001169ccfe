"""The course of a study: search for the extreme priors, then estimate them with fresh draws."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, reduce
from typing import Any, Protocol

import numpy as np

from priorhull_engine.arrays import Flags, Floats
from priorhull_engine.bounds import computed
from priorhull_engine.bounds.anchors import MOST_ANCHORS
from priorhull_engine.bounds.envelope import Envelope
from priorhull_engine.bounds.exact.closed_forms import closed_envelope
from priorhull_engine.bounds.outer.prover import Prover
from priorhull_engine.bounds.plan import ANCHOR, BOUND, Plan
from priorhull_engine.bounds.scan.scanner import Scanner, pieces
from priorhull_engine.bounds.search.searcher import Searcher
from priorhull_engine.sampling.draws import Draws
from priorhull_engine.tolerances import SAME_PRIOR

_ANCHORS_IN_A_ROUND = 4  # after the first. Each round checks the overlap again
Search = tuple[int, Floats | None]


class StudyRunner(Protocol):
    """Does the work of a study, wherever that is, and keeps its draws."""

    def sample_grid(self) -> Envelope:
        """A full run at every grid point."""

    def add_anchors(self, priors: Floats) -> None: ...

    def weak_points(self, most: int) -> Floats:
        """`Scanner.weak_points`, on the anchors so far."""

    def scan(self) -> Envelope:
        """The merged best priors of `Scanner.scan` over the grid."""

    def search(self, searches: Sequence[Search]) -> list[Floats]:
        """`Searcher.extremes` for each."""

    def sample_extremes(self, priors: Floats) -> Envelope: ...


def find_bounds(plan: Plan, runner: StudyRunner) -> Envelope:
    """The extremes of every statistic: from the grid, the closed forms and the searches."""
    questions = plan.questions
    settings = plan.settings
    envelopes = []
    if plan.everywhere:
        best = runner.sample_grid()
        envelopes.append(best)
    else:
        _place_anchors(plan, runner)
        best = runner.scan()
    if plan.closed_forms:
        levels = None if settings.refine else plan.grid.levels
        envelopes.append(closed_envelope(questions, plan.closed_forms, levels))

    wanted: list[tuple[Floats, Flags]] = []
    searches: list[Search] = []
    for k in np.flatnonzero(plan.sampled).tolist():
        indices = questions.span(k)
        if questions.asked[k].mirror:
            continue
        if k in plan.proven:
            wanted += [(hyper, questions.relevant[k]) for hyper in plan.proven[k]]
        elif settings.refine:
            searches.append((k, best.priors[indices] if plan.grid.size > 1 else None))
        else:
            wanted += [
                (hyper, questions.relevant[k]) for hyper in np.vstack([*best.priors[indices]])
            ]
    for (k, _), priors in zip(searches, runner.search(searches), strict=True):
        drawn = len(priors)
        if site := plan.computed.get(k):  # the priors that only shape the band need no draws
            drawn = len(computed.aims(questions, k)[0])
            envelopes.append(
                computed.envelope_of(questions, k, site, np.unique(priors[drawn:], axis=0))
            )
        wanted += [(hyper, questions.relevant[k]) for hyper in priors[:drawn]]
    if plan.everywhere:
        wanted = [(hyper, blocks) for hyper, blocks in wanted if not _on_grid(plan, hyper, blocks)]
    elif not wanted:
        wanted = [(plan.problem.priors.centre, plan.problem.sampled)]
    if wanted:
        envelopes.append(runner.sample_extremes(shared_priors(plan, wanted)))
    return reduce(Envelope.merge, envelopes)


def bounds_near(plan: Plan, question: int, starts: Floats) -> Envelope:
    """Of one question, given the priors at its four ends in a set that differs in one block.

    Where a set is too large for a grid, they are better starts than a whole search would have.
    """
    runner = InMemory(plan)
    searched = plan.sampled[question] and question not in plan.proven
    if plan.grid.size > 1 or plan.everywhere or not searched:
        return find_bounds(plan, runner)
    relevant = plan.questions.relevant[question]
    priors = Searcher(plan).extremes_near(question, starts)
    return runner.sample_extremes(shared_priors(plan, [(hyper, relevant) for hyper in priors]))


def _place_anchors(plan: Plan, runner: StudyRunner) -> None:
    anchors = plan.anchors.priors
    count = 0
    while len(anchors):
        runner.add_anchors(anchors)
        count += len(anchors)
        room = min(MOST_ANCHORS - count, plan.grid.size - count, _ANCHORS_IN_A_ROUND)
        anchors = runner.weak_points(room) if room > 0 and plan.problem.parts else anchors[:0]


def _on_grid(plan: Plan, hyper: Floats, blocks: Flags) -> bool:
    priors = plan.problem.priors
    return all(
        np.isclose(points, hyper[at], rtol=SAME_PRIOR, atol=0).all(axis=1).any()
        for points, at in zip(plan.grid.axes, priors.axis_spans, strict=True)
        if blocks[priors.owner[at.start]]
    )


def shared_priors(plan: Plan, wanted: Iterable[tuple[Floats, Flags]]) -> Floats:
    """Few priors that hold all the wanted ones, each of which matters only in some blocks."""
    space = plan.problem.priors
    priors: list[tuple[Floats, Flags]] = []
    for hyper, blocks in sorted(wanted, key=lambda wish: -wish[1].sum()):
        matters = blocks[space.owner]
        for held, fixed in priors:
            if np.allclose(held[fixed & matters], hyper[fixed & matters], rtol=SAME_PRIOR, atol=0):
                held[matters & ~fixed] = hyper[matters & ~fixed]
                fixed[matters] = True
                break
        else:
            priors.append((np.where(matters, hyper, space.centre), matters))
    return np.array([held for held, _ in priors])


class InMemory:
    """A runner that keeps nothing but the anchors."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.anchors: list[Draws] = []
        self._searcher = Searcher(plan)

    def sample_grid(self) -> Envelope:
        return self.sample_extremes(self.plan.grid.points(np.arange(self.plan.grid.size)))

    def add_anchors(self, priors: Floats) -> None:
        self.anchors += [self.plan.run(hyper, ANCHOR)[0] for hyper in priors]

    def weak_points(self, most: int) -> Floats:
        return Scanner(self.plan, self.anchors).weak_points(most)

    def scan(self) -> Envelope:
        scanner = Scanner(self.plan, self.anchors)
        return reduce(Envelope.merge, (scanner.scan(rows).best for rows in pieces(self.plan)))

    def search(self, searches: Sequence[Search]) -> list[Floats]:
        return [self._searcher.extremes(*search) for search in searches]

    def sample_extremes(self, priors: Floats) -> Envelope:
        runs = (self.plan.run(hyper, BOUND, condensed=True) for hyper in priors)
        return reduce(Envelope.merge, (self.plan.summarise(*run)[0] for run in runs))

    sample_found = sample_extremes

    @cached_property
    def _prover(self) -> Prover:
        return Prover(self.plan, self._searcher)

    def expect(self, work: float) -> None:
        pass

    def prove(
        self, stage: str, task: Callable[..., Any], argument_lists: Sequence[Any], work: float
    ) -> list[Any]:
        return [task(self._prover, *arguments) for arguments in argument_lists]
