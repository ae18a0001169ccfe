"""Each step of the proofs in docs/methods.md, against priors drawn at random from the set."""

import itertools
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from scipy import special, stats

from priorhull_engine.bounds.exact.ranges import Ranges, normal_scores
from priorhull_engine.bounds.outer.controls import recipes, tightest_controls
from priorhull_engine.bounds.outer.far_scores import widened
from priorhull_engine.bounds.outer.goals import Goal, Leaf, is_open
from priorhull_engine.bounds.outer.pieces import Piece
from priorhull_engine.bounds.outer.tails import tail_bounds
from priorhull_engine.bounds.outer.tightening import tighten
from priorhull_engine.compile.tape import Tape
from priorhull_engine.priors.alpha_factors import shares
from priorhull_engine.priors.axes import Box, Interval
from priorhull_engine.priors.dirichlet import Dirichlet
from priorhull_engine.priors.enclosures import Enclosure
from tests import oracle
from tests.differential.prior_sets import PriorSet
from tests.models import compiled

# Each set of priors, with its own counts.
SETS = [
    ({"s": 2}, [0, 3]),
    ({"s": [0.5, 500], "t": [0.01, 0.3]}, [2, 30]),
    ({"s": [0, 10], "t": [0, 0.5]}, [1, 1]),
    ({"s": [1, 10]}, [1, 0, 4]),
    ({"s": 5, "t": {"a": [0.1, 0.3], "b": [0, 0.4]}}, [0, 2, 9]),
    ({"s": [1, 5], "t": {"a": [0.05, 0.2], "c": [0.1, 0.3]}}, [0, 1, 0, 6]),
    ({"s": [2, 20], "t": {"a": [0.05, 0.2], "b": [0.1, 0.3]}}, [3, 0, 1, 0, 7]),
]
TABLE_ERROR = 0.003  # of a tail's probability, as the manual says


def block_and_shapes(prior, counts, rng):
    """The engine's block, and the own posterior's shapes under priors all over the set."""
    states = list("abcde")[: len(counts)]
    model = {"states": states, "nodes": {"A": {"prior": prior}}}
    data = [{"node": "A", "counts": dict(zip(states, counts, strict=True))}]
    block = compiled({"model": model, "data": data}).plan.problem.blocks[0]
    own = PriorSet.read("A", states, prior)
    inside = rng.dirichlet(np.full(len(own.corners), 0.1), 40) @ own.corners
    inside[:, 0] = np.geomspace(own.box[0][0].clip(0.001), own.box[1][0], 40)
    priors = own.approached(np.vstack([own.corners, inside]), 1e-14)
    return block, priors[:, :1] * priors[:, 1:] + counts


@pytest.mark.parametrize("most", [1, 6, 10_000])
@pytest.mark.parametrize(("prior", "counts"), SETS[:-1])
def test_no_prior_gives_a_mixture_a_higher_mean_than_the_controls_do(prior, counts, most):
    rng, degree = np.random.default_rng(0), 4
    block, shapes = block_and_shapes(prior, counts, rng)
    every = itertools.product(range(degree + 1), repeat=len(counts))
    powers = np.array([each for each in every if sum(each) == degree])
    central = block.s.centre * block.t.centre + counts
    weights = (special.poch(shapes[:, None], powers) / special.poch(central, powers)).prod(axis=2)
    for _ in range(10):
        shares, y = rng.dirichlet(np.full(len(powers), 0.3)), rng.random(len(powers))
        own = tightest_controls(block, recipes(block, degree, len(powers)), most, powers, shares)[0]
        highest = (weights @ (shares * y) / (weights @ shares)).max() * (1 - 1e-9)
        chosen = np.where(y > highest, own.high, own.low)
        assert len(own) <= most
        assert (chosen @ (shares * (y - highest))).max() >= 0


@pytest.mark.parametrize(("prior", "counts"), SETS[:3])
def test_a_draw_holds_the_same_quantile_of_every_beta(prior, counts):
    block, shapes = block_and_shapes(prior, counts, np.random.default_rng(0))
    scores = np.linspace(-4.5, 4.5, 400)
    low, high = block.enclose(scores[None]).vertices[[0, -1], :, None]
    a, b = shapes.T[:, :, None]
    tail = special.ndtr(scores)
    seen = high[0] > 1e-300
    assert (special.betainc(a, b, high[0]) >= tail * (1 - TABLE_ERROR) * seen).all()
    assert (special.betainc(a, b, low[0]) <= tail * (1 + TABLE_ERROR)).all()


@pytest.mark.parametrize(("prior", "counts"), SETS[3:])
def test_the_draws_enclose_the_distribution_of_each_state(prior, counts):
    block, shapes = block_and_shapes(prior, counts, np.random.default_rng(0))
    vertices = block.enclose(normal_scores((0,), 0, block, 40_000)).vertices
    a, b = shapes[..., None], (shapes.sum(axis=1, keepdims=True) - shapes)[..., None]
    levels = np.array([0.05, 0.3, 0.7, 0.95])
    margin = 4.5 * np.sqrt(levels * (1 - levels) / 40_000)
    low, high = (np.quantile(f(vertices, axis=0), levels, axis=1).T for f in (np.min, np.max))
    assert (special.betainc(a, b, high) >= levels - margin).all()
    assert (special.betainc(a, b, low) <= levels + margin).all()


@pytest.mark.parametrize("monotone", [True, False])
@pytest.mark.parametrize("seed", range(8))
def test_a_box_of_chances_gives_a_range_that_holds_the_system(seed, monotone):
    """On a monotone tree it is the exact range."""
    rng, states = np.random.default_rng(seed), ["failed", "working"]
    nodes = oracle.random_network(rng, states, 5, 4, tables=not monotone, monotone=monotone)
    roots, top = list(nodes)[:5], list(nodes)[-1]
    nodes |= {name: {"prior": {"s": 2}} for name in roots}
    analysis = compiled({"model": {"nodes": nodes}})
    node = analysis.plan.questions.asked[analysis.question[f"P({top}=failed)"]].node
    ends = np.sort(rng.random((5, 2)), axis=1)
    boxes = {
        k: Enclosure(np.stack([p, 1 - p], axis=1)[..., None], True) for k, p in enumerate(ends)
    }
    found = Ranges(analysis.plan.problem, [node])(boxes, 1).ravel()
    corners = np.array(list(itertools.product(*ends))).T
    chances = {name: [p, 1 - p] for name, p in zip(roots, corners, strict=True)}
    values = oracle.enumerated(nodes, states, {top: 0}, chances=chances)
    assert found[0] - 1e-12 <= np.min(values) <= np.max(values) <= found[1] + 1e-12
    if monotone:
        assert found == pytest.approx([np.min(values), np.max(values)])


def test_the_halves_of_a_piece_cover_it():
    rng, states, prior = np.random.default_rng(0), list("abcd"), SETS[5][0]
    experiment = {"model": {"states": states, "nodes": {"A": {"prior": prior}}}}
    pieces = [Piece.whole(compiled(experiment).plan.problem)]
    for _ in range(60):
        piece = pieces.pop(rng.integers(len(pieces)))
        pieces += piece.halves(rng.choice(piece.cuts(np.array([True]))))
    corners = PriorSet.read("A", states, prior).corners
    for point in [*corners, *rng.dirichlet(np.full(len(corners), 0.2), 500) @ corners]:
        assert any(((e.low <= point + 1e-14) & (point <= e.high + 1e-14)).all() for e in pieces)


@pytest.mark.parametrize("chance", [1e-4, 0.05, 0.5, 0.95])
def test_a_safe_tail_is_hardly_ever_too_low(chance):
    hits = np.arange(2001.0)
    safe = tail_bounds(hits, 2000 - hits, hits, np.full(2001, 2000.0))[1]
    assert stats.binom.pmf(hits, 2000, chance)[safe < chance].sum() < 2e-5
    assert safe[round(2000 * chance)] < chance + 0.07


def test_draws_with_no_weight_show_nothing():
    assert np.array_equal(tail_bounds(*np.zeros((4, 1))), [[1], [1]])


def test_a_piece_that_meets_its_goal_is_not_bounded_again_and_again():
    """The second estimate is lower than the first, and noisier."""
    goal = Goal(0, "mean", 1.0, 0.0, 1.0, [], np.inf, noise=0.02, tolerance=0.01)
    first = Leaf(1.03, 1.06, [0.0], [1.0], [0.5], 100)
    bound = mock.Mock(side_effect=[first._replace(value=1.0, safe=1.07)])  # and then an error
    own = SimpleNamespace(work=SimpleNamespace(done=0.0), bound=bound)
    prover = SimpleNamespace(of=lambda _: own, plan=SimpleNamespace(problem=None))
    (leaf,), _ = tighten(prover, goal, [first], 1.0)
    assert (leaf.value, leaf.safe, is_open(goal, leaf)) == (1.0, 1.07, False)


@pytest.mark.parametrize(("method", "safe"), [("boxes", 2.1), ("another", 1.06)])
def test_a_piece_keeps_no_bound_that_its_own_method_has_refuted(method, safe):
    goal = Goal(0, "mean", 1.0, 0.0, 1.0, [], np.inf, noise=0.02, tolerance=0.01)
    first = Leaf(1.03, 1.06, [0.0], [1.0], [0.5], 100, method="boxes")
    second = first._replace(value=2.0, safe=2.1, method=method, step="stop")
    own = SimpleNamespace(work=SimpleNamespace(done=0.0), bound=lambda *_: second)
    prover = SimpleNamespace(of=lambda _: own, plan=SimpleNamespace(problem=None))
    (leaf,), _ = tighten(prover, goal, [first], 1.0)
    assert leaf.safe == safe


@pytest.mark.parametrize("strength", [[0, 10], [1, 300]])
@pytest.mark.parametrize("counts", [[0, 0, 0], [6, 0, 1]])
def test_no_strength_gives_a_share_a_mean_outside_its_range(strength, counts):
    tape = Tape()
    nodes = [tape.input() for _ in counts]
    block = Dirichlet(
        s=Interval(*strength),
        t=Box(np.array([0.5, 0.05, 0.01]), np.array([0.94, 0.3, 0.2])),
        counts=np.array(counts, dtype=float),
        features=tuple(shares(tape, nodes)),
    )
    strengths = np.geomspace(strength[0] or 1e-9, strength[1], 300)
    means = block.feature_means(np.array([[s, *t] for s in strengths for t in block.t.grid(3)]))
    low, high = block.feature_ranges()
    assert (low <= means.min(axis=0)).all()
    assert (means.max(axis=0) <= high).all()
    assert (high < 1.01 * means.max(axis=0)).all()


def test_wide_scores_are_weighted_back_to_normal_ones():
    rng = np.random.default_rng(0)
    (scores,), logs = widened(rng.standard_normal((1, 400_000)), 0.15, rng)
    for cut in (0, 3, 6, 9, 11):
        terms = np.exp(logs) * (scores > cut) / special.ndtr(-cut)
        assert abs(terms.mean() - 1) < 4.5 * stats.sem(terms) < 0.7
