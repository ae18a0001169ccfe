import numpy as np
import pytest
from scipy import stats

import priorhull
from priorhull import InputError
from priorhull.model.analysis import model_warnings
from priorhull_engine.bounds.plan import BOUND
from tests.models import assert_within, beta, bounds, compiled, tally
from tests.pipeline.model.test_lifetimes import gamma, lives

NORMAL = {"normal": {"mean": -1, "sd": 1}}
# Each form, with a draw of its parameters and the law of a member given those.
FORMS = {
    "gamma": (
        {"gamma": {"shape": gamma(2, 1), "rate": gamma(3, 1)}},
        lambda rng, n: {"shape": rng.gamma(2, 1, n), "rate": rng.gamma(3, 1, n)},
        lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    ),
    "mean and cv": (
        {"gamma": {"mean": {"lognormal": {"mu": -1, "sigma": 1}}, "cv": {"uniform": [0.1, 2]}}},
        lambda rng, n: {"mean": rng.lognormal(-1, 1, n), "cv": rng.uniform(0.1, 2, n)},
        lambda mean, cv: stats.gamma(cv**-2, scale=mean * cv**2),
    ),
    "lognormal": (
        {"lognormal": {"mu": NORMAL, "sigma": gamma(2, 2)}},
        lambda rng, n: {"mu": rng.normal(-1, 1, n), "sigma": rng.gamma(2, 0.5, n)},
        lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    ),
    "beta": (
        {"beta": {"a": gamma(2, 1), "b": gamma(2, 0.2)}},
        lambda rng, n: {"a": rng.gamma(2, 1, n), "b": rng.gamma(2, 5, n)},
        lambda a, b: stats.beta(a, b),
    ),
}


def fleet(population, failures, size=4, **nodes):
    members, key = (
        [f"M{k}" for k in range(len(failures))],
        "trials" if "beta" in population else "exposure",
    )
    data = [
        {"node": n, "failures": int(m), key: size} for n, m in zip(members, failures, strict=True)
    ]
    groups = {"G": {"members": members, "population": population}}
    return {"model": {"groups": groups, "nodes": nodes}, "data": data}


def draws_of(experiment, names, count):
    analysis = compiled(experiment, f"sampler.ess={count}")
    x = analysis.plan.run(analysis.plan.problem.priors.centre, BOUND)[0].x
    return analysis.plan.questions.values(x)[:, [analysis.question[name] for name in names]]


def assert_calibrated(simulated, runs=250):
    """The truth's rank among the draws is uniform (Talts and others, 2018), unless it is moved."""
    rng, ranks, moved = np.random.default_rng(0), [], []
    for seed in range(runs):
        experiment, truth = simulated(rng)
        draws, values = (
            draws_of(experiment | {"seed": seed}, truth, 200),
            np.array(list(truth.values())),
        )
        ranks.append(((draws < values).sum(axis=0) + rng.random(len(values))) / (len(draws) + 1))
        moved.append((draws < values + 0.5 * draws.std(axis=0)).mean(axis=0))
    assert min(stats.kstest(each, "uniform").pvalue for each in np.transpose(ranks)) > 1e-3
    assert max(stats.kstest(each, "uniform").pvalue for each in np.transpose(moved)) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.long
def test_calibration_of_a_population(form):
    population, parameters, law = FORMS[form]

    def simulated(rng):
        drawn = parameters(rng, None)
        own = law(**drawn).rvs(6, random_state=rng)
        failures = rng.binomial(4, own[:5]) if form == "beta" else rng.poisson(4 * own[:5])
        name = "P({}=failed)" if form == "beta" else "rate({})"
        truth = {f"population(G,{key})": value for key, value in drawn.items()}
        return fleet(population, failures), truth | {
            name.format("M0"): own[0],
            name.format("G"): own[5],
        }

    assert_calibrated(simulated)


@pytest.mark.slow
@pytest.mark.long
def test_calibration_of_a_weibull_with_unknown_shape():
    def simulated(rng):
        rate, shape = rng.gamma(2, 1 / 30), rng.gamma(4, 1 / 2)
        ends = rng.weibull(shape, 8) * rate ** (-1 / shape)
        row = {
            "node": "A",
            "lifetimes": ends[:6][ends[:6] < 6],
            "survived": [6] * (ends[:6] >= 6).sum(),
        }
        row["between"] = [[each // 2 * 2, each // 2 * 2 + 2] for each in ends[6:]]
        nodes = {"A": {"rate": gamma(2, 30), "shape": gamma(4, 2)}}
        return lives(nodes, row, ages=[1]), {"rate(A)": rate, "shape(A)": shape}

    assert_calibrated(simulated)


def by_weighing(form, failures, count=1_500_000):
    """Draws from the prior [member, draw], and the likelihood of each."""
    rng, (_, parameters, law) = np.random.default_rng(1), FORMS[form]
    own = law(**parameters(rng, count)).rvs((len(failures), count), random_state=rng)
    counts = np.array(failures)[:, None]
    each = stats.binom.pmf(counts, 4, own) if form == "beta" else stats.poisson.pmf(counts, 4 * own)
    return own, each.prod(axis=0)


def assert_mean(found, values, weights):
    mean = np.average(values, weights=weights)
    error = np.sqrt((weights**2 * (values - mean) ** 2).sum()) / weights.sum()
    assert_within(found, "mean", [mean] * 2, slack=4.5 * error)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("form", "sampler"),
    [
        *((each, "auto") for each in FORMS),
        ("gamma", "emcee"),
        ("beta", "emcee"),
        ("lognormal", "emcee"),
    ],
)
@pytest.mark.long
def test_members_agree_with_weighted_prior_draws(form, sampler):
    ess = 100_000 if sampler == "auto" else 1500
    found = bounds(fleet(FORMS[form][0], [0, 3]), f"sampler={sampler}", f"sampler.ess={ess}")
    own, weights = by_weighing(form, [0, 3])
    for k, values in enumerate(own):
        assert_mean(found[f"P(M{k}=failed)" if form == "beta" else f"rate(M{k})"], values, weights)


@pytest.mark.slow
def test_members_feed_a_gate_that_has_tests():
    top = {"gate": "or", "inputs": [{"gate": "and", "inputs": ["M0", "M1"]}, "X"]}
    experiment = fleet(FORMS["beta"][0], [1, 3], X=beta(1, 9), Top=top)
    found = bounds(experiment | {"data": [*experiment["data"], tally("Top", 1, 12)]})
    own, weights = by_weighing("beta", [1, 3])
    x = np.random.default_rng(2).beta(1, 9, len(weights))
    fails = 1 - (1 - own.prod(axis=0)) * (1 - x)
    for name, values in (("Top", fails), ("X", x), ("M1", own[1])):
        assert_mean(found[f"P({name}=failed)"], values, weights * fails * (1 - fails) ** 11)


@pytest.mark.slow
@pytest.mark.long
def test_outer_bounds_hold_every_prior_of_a_population():
    def with_rate(rate):
        return fleet({"gamma": {"shape": gamma(2, rate), "rate": gamma(3, 1)}}, [0, 5, 1])

    found = priorhull.run(with_rate([0.5, 3]), ["cluster=inline", "proof.effort=0"]).quantities[
        "rate(M0)"
    ]
    ends = [draws_of(with_rate(rate), ["rate(M0)"], 400_000) for rate in (3, 0.5)]
    truth = {
        "mean": [each.mean() for each in ends],
        "interval": list(map(np.quantile, ends, (0.05, 0.95))),
    }
    for key, (low, high) in truth.items():
        assert_within(found, key, [low, high], slack=0.005 * high)
        outer, errors = found["outer"][key], found["outer"]["error"][key]
        assert outer[0] - 4.5 * errors[0] <= low
        assert high <= outer[1] + 4.5 * errors[1]
    assert found["gap"] < 0.1


def test_a_thousand_members_that_hardly_differ():
    """The funnel at its narrowest: the data allow a spread of 0."""
    failures = np.random.default_rng(0).poisson(2, 1000)
    population = {"gamma": {"mean": gamma(1, 1), "cv": {"uniform": [0, 2]}}}
    mean, cv = draws_of(
        fleet(population, failures), ["population(G,mean)", "population(G,cv)"], 1000
    ).T
    assert mean.mean() == pytest.approx(failures.mean() / 4, rel=0.01)
    assert mean.std() == pytest.approx(np.sqrt(2 / 1000) / 4, rel=0.1)
    assert cv.min() < 0.01 < cv.max() < 0.35


@pytest.mark.parametrize(
    ("population", "endless"),
    [
        ({"gamma": {"shape": gamma(1, 1), "rate": gamma(0.1, 1)}}, (True, True)),
        ({"gamma": {"shape": gamma(1, 1), "rate": gamma([0.1, 4], 1)}}, (False, True)),
        ({"gamma": {"shape": 1, "rate": gamma(0.1, 1)}}, (False, False)),
        (FORMS["mean and cv"][0], (False, False)),
        (FORMS["lognormal"][0], (True, True)),
        ({"lognormal": {"mu": NORMAL, "sigma": {"uniform": [0, 2]}}}, (False, False)),
    ],
)
def test_whether_a_new_member_has_a_mean(population, endless):
    analysis = compiled(fleet(population, [1, 2]))
    asked = {
        name: analysis.plan.questions.asked[k].endless for name, k in analysis.question.items()
    }
    assert (asked["rate(G)"], asked["rate(M0)"]) == (endless, (False, False))


@pytest.mark.parametrize(
    ("override", "said"),
    [
        ("model.groups.G.population.gamma.rate=jeffreys", "improper"),
        ("model.groups.G.population={gamma: {shape: 1, rate: 2}}", "both parameters known"),
        ("model.groups.G.population={gamma: {shape: 1, mean: 2}}", "unknown key"),
        ("model.groups.G.population={weibull: {}}", "unknown key 'weibull'"),
        ("+model.groups.G.testing=staggered", "makes no sense"),
        ("model.groups.G.members=[M0,G]", "stands for a new member"),
        ("+model.nodes.M0={p: 0.1}", "already a node"),
        ("data.0.node=G", "has no data"),
        ("outputs.quantities=['population(G,mu)']", "not a parameter of G"),
    ],
)
def test_bad_populations_are_refused(override, said):
    with pytest.raises(InputError, match=said):
        compiled(fleet(FORMS["gamma"][0], [1, 2]), override)


@pytest.mark.parametrize(
    ("failures", "warned"), [([1, 14, 2], True), ([4, 7, 6], False), ([0, 0, 1], False)]
)
@pytest.mark.parametrize("key", ["exposure", "trials"])
def test_rows_that_differ_too_much_to_pool(key, failures, warned):
    node = {"rate": gamma(1, 1)} if key == "exposure" else beta(1, 1)
    said = model_warnings(
        compiled(lives({"A": node}, *({"node": "A", "failures": m, key: 50} for m in failures)))
    )
    assert ["'population'" in each for each in said] == [True] * warned


@pytest.mark.parametrize("trials", [10**8, 10**14])
def test_a_beta_population_with_vast_counts_is_the_gamma_one(trials):
    """For rare failures, Beta(a, b) and a binomial tend to Gamma(a, b) and a Poisson."""
    first, second = gamma(2, 1), gamma(3, 1 / trials)
    chances = bounds(fleet({"beta": {"a": first, "b": second}}, [0, 3], trials))
    rates = bounds(fleet({"gamma": {"shape": first, "rate": second}}, [0, 3], trials))
    for member in ("M0", "M1"):
        chance, rate = chances[f"P({member}=failed)"], rates[f"rate({member})"]
        assert_within(chance, "mean", rate["mean"], slack=4.5 * max(rate["error"]["mean"]))
