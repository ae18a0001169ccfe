import numpy as np
import pytest
from scipy import integrate

from priorhull_engine.bounds.plan import BOUND
from priorhull_engine.sampling.routes import auto
from tests import oracle
from tests.models import assert_within, beta, bounds, compiled, pair, tally


@pytest.fixture(params=["mixture", "rejection", "chains", "emcee"])
def route(request, monkeypatch):
    """Overrides that, with this fixture, send a small model down one route."""
    if request.param in ("rejection", "chains"):
        monkeypatch.setattr(auto, "expand", lambda *_: None)
    if request.param == "chains":
        monkeypatch.setattr(auto, "rejection", lambda *_: None)
    return ["sampler=emcee", "sampler.ess=4000"] if request.param == "emcee" else []


def test_a_parallel_pair_matches_its_mixture_of_betas(route):
    found = bounds(pair(beta(1, 2), beta(0.5, 0.5), [tally("A", 3, 20), tally("C", 2, 25)]), *route)
    exact = oracle.ParallelPair((4, 19), (0.5, 0.5), 2, 23)
    for node in "ABC":
        assert_within(found[f"P({node}=failed)"], "mean", exact.mean(node))
        assert_within(
            found[f"P({node}=failed)"], "interval", [exact.quantile(node, p) for p in (0.05, 0.95)]
        )


def test_the_margin_rejects_a_wrong_answer():
    found = bounds(pair(beta(1, 2), beta(0.5, 0.5), [tally("A", 3, 20), tally("C", 2, 25)]))
    with pytest.raises(AssertionError):
        assert_within(
            found["P(C=failed)"], "mean", oracle.ParallelPair((4, 19), (0.5, 0.5), 2, 24).mean("C")
        )


@pytest.mark.parametrize("seed", range(6))
def test_random_trees_match_quadrature(route, seed):
    rng = np.random.default_rng(seed)
    nodes = oracle.random_network(rng, ["failed", "working"], roots=3, others=3, tables=False)
    shapes = {f"N{k}": rng.uniform(0.3, 3, 2).tolist() for k in range(3)}
    truth = oracle.gauss_means(nodes, shapes, [])
    data = [
        tally(name, int(rng.binomial(6, min(truth[name], 1))), 6) for name in ("N0", "N4", "N5")
    ]
    found = bounds(
        {"model": {"nodes": nodes | {n: beta(*e) for n, e in shapes.items()}}, "data": data}, *route
    )
    for name, mean in oracle.gauss_means(nodes, shapes, data).items():
        assert_within(found[f"P({name}=failed)"], "mean", mean, slack=1e-12)


@pytest.mark.slow
@pytest.mark.long
def test_two_rival_explanations_both_show(route):
    """With t = 0 on both parts, one of them alone explains all three failures."""
    vanishing = {"prior": {"s": 2, "t": 0}}
    data = [tally("A", 0, 5), tally("C", 3, 10)]
    analysis = compiled(pair(vanishing, vanishing, data, "or"), *route)
    draws, found = analysis.plan.run(analysis.plan.problem.priors.centre, BOUND)
    a, b = analysis.plan.questions.values(draws.x)[:, [0, 2]].T
    assert ((a > 0) != (b > 0)).all()
    evidence = [1 / (n * (n + 1) * (n + 2)) for n in (14, 9)]  # B(3, n), but for a factor
    assert (a > 0).mean() == pytest.approx(
        evidence[0] / sum(evidence), abs=4.5 * 0.5 / found.ess**0.5
    )


def test_rival_rates_both_show():
    rate = {"rate": {"u": 10, "v": 0}, "mission_time": 1}
    found = bounds(pair(rate, rate, [tally("C", 2, 10)], "or"))
    a, b = found["P(A=failed)"], found["P(B=failed)"]
    assert a["interval"][0] == b["interval"][0] == 0
    assert_within(a, "mean", found["P(C=failed)"]["mean"][0] / 2, errors=6)


def test_a_zero_count_at_t_0_collapses_unless_other_data_need_it(route):
    vanishing = {"prior": {"s": 2, "t": 0}}
    unneeded = bounds(
        pair(vanishing, beta(1, 1), [tally("A", 0, 5), tally("C", 2, 9)], "or"), *route
    )
    assert unneeded["P(A=failed)"]["interval"] == [0, 0]
    needed = bounds(pair(vanishing, {"p": 0.5}, [tally("A", 0, 5), tally("C", 1, 2)]), *route)
    assert_within(needed["P(A=failed)"], "mean", (1 / 8 - 1 / 72) / (1 - 1 / 16))


def test_no_surprise_wakes_a_part_whose_t_is_0(route):
    """The data favour it by a factor far above 1e30, but can do without it."""
    data = [tally("C", 40, 60)]
    found = bounds(pair({"prior": {"s": 2, "t": 0}}, beta(1, 2000), data, "or"), *route)
    assert found["P(A=failed)"]["interval"] == [0, 0]
    assert_within(found["P(B=failed)"], "mean", 41 / 2061, slack=1e-12)


def test_a_million_system_tests():
    """They fix AB at 0.06, which leaves one integral along the ridge."""
    found = bounds(pair(beta(4, 8), beta(3, 9), [tally("C", 60_000, 10**6)]), "sampler.ess=2000")

    def moment(power):
        return integrate.quad(
            lambda a: a ** (2 + power) * (1 - a) ** 7 * (0.06 / a) ** 2 * (1 - 0.06 / a) ** 8,
            0.06,
            1,
            epsabs=0,
        )[0]

    assert_within(found["P(A=failed)"], "mean", moment(1) / moment(0), slack=1e-4)
    assert_within(
        found["P(C=failed)"],
        "interval",
        0.06 + np.array([-1, 1]) * 1.645 * (0.06 * 0.94e-6) ** 0.5,
        slack=5e-6,
    )


def test_hundreds_of_parameters():
    """The works-chance of a series of Beta(1, 400 + k) parts is a Beta(400, 300)."""
    nodes = {f"E{k}": beta(1, 400 + k) for k in range(300)}
    nodes["Top"] = {"gate": "or", "inputs": list(nodes)}
    found = bounds({"model": {"nodes": nodes}, "data": [tally("Top", 45, 50)]}, "sampler.ess=2000")
    assert_within(found["P(Top=failed)"], "mean", 345 / 750)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["multistate_hyperprior", "ageing", "parallel_identical", "power_lines"]
)
@pytest.mark.long
def test_auto_and_emcee_agree(name):
    settings = ("grid.levels=2", "sampler.ess=1500", "grid.refine=false")
    fast, emcee = bounds(name, *settings), bounds(name, "sampler=emcee", *settings)
    for quantity, found in fast.items():
        for key in ("mean", "interval"):
            margin = 4.5 * np.hypot(found["error"][key], emcee[quantity]["error"][key])
            assert (np.abs(np.subtract(found[key], emcee[quantity][key])) <= margin).all(), quantity
