import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import priorhull
from priorhull import InputError
from priorhull_engine.compile import network
from priorhull_engine.compile.diagram import building, truncation
from priorhull_engine.compile.diagram.pool import Pool, single
from tests import oracle
from tests.models import beta, compiled, known_values, tally
from tests.plants import Enumerated, random_plant


def test_sifting_finds_the_order_that_keeps_pairs_together():
    """(x1 and y1) or (x2 and y2) ... needs 2^n nodes with all x first, and 2 n in pairs."""
    pool = Pool(10_000, np.arange(1, 21))
    variables = [int(pool.put(single(k))[-1]) for k in range(1, 21)]
    before = pool.taken([pool.at_least(1, list(map(pool.both, variables[:10], variables[10:])))])
    assert (len(before), len(before.sifted([False] * 21, 1e9))) == (2**11, 22)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from(["ab", "abc"]), st.booleans())
def test_sifting_changes_no_chance(seed, states, tables):
    rng, states = np.random.default_rng(seed), list(states)
    nodes = oracle.random_network(rng, states, roots=4, others=4, tables=tables)
    with pytest.MonkeyPatch.context() as patch:
        for name, value in (
            ("_WORTH_SIFTING", 0),
            ("_MIXED_LIMIT", 0),
            ("is_known", lambda *_: False),
        ):
            patch.setattr(network, name, value)
        found = known_values({"model": {"states": states, "nodes": nodes}})
    for name in list(nodes)[-2:]:
        assert found[f"P({name}=a)"] == pytest.approx(
            oracle.enumerated(nodes, states, {name: 0}), abs=1e-14
        )


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_certainties_fold_away(seed):
    rng = np.random.default_rng(seed)
    nodes = random_plant(rng, events=7, gates=10)["nodes"]
    nodes |= {f"E{k}": {"p": int(rng.integers(2))} for k in range(3)}
    del nodes["I"], nodes["J"]
    found, truth = known_values({"model": {"nodes": nodes}}), Enumerated({"nodes": nodes})
    chances = {name: nodes[name]["p"] for name in truth.events}
    for name in nodes:
        expected = truth.mean(truth.when({name: "failed"}), chances)
        assert found[f"P({name}=failed)"] == pytest.approx(expected, rel=1e-12, abs=0)


def tangle(seed, negation=False, event=lambda p: {"p": p}):
    rng = np.random.default_rng(seed)
    nodes = {f"E{k}": event(float(rng.uniform(0.02, 0.2))) for k in range(32)}
    cuts = [
        {"gate": "and", "inputs": rng.choice(list(nodes), 3, replace=False).tolist()}
        for _ in range(50)
    ]
    halves = [{"gate": "or", "inputs": cuts[:40]}, {"gate": "or", "inputs": cuts[40:]}]
    top = {"gate": "or", "inputs": halves}
    if negation:
        top = [
            {"gate": "xor", "inputs": halves},
            {"gate": "and", "inputs": [halves[1], {"gate": "not", "inputs": halves[:1]}]},
        ][seed % 2]
    return {"model": {"nodes": nodes | {"Top": top}}}


def cramp(monkeypatch):
    monkeypatch.setattr(building, "ROUNDS", ((10, 8, 0), (100, 1, 0)))
    monkeypatch.setattr(truncation, "ROUNDS", building.ROUNDS)
    monkeypatch.setattr(truncation, "SIZES", (100, 200))


@pytest.mark.slow
@pytest.mark.parametrize("negation", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_an_unfinished_diagram_gives_bounds_and_says_so(monkeypatch, seed, negation):
    exact = known_values(tangle(seed, negation))["P(Top=failed)"]
    cramp(monkeypatch)
    asked = [f"outputs.require=['P(Top=failed) < {exact}']", "cluster=inline"]
    result = priorhull.run(tangle(seed, negation), asked)
    found, rest = (result.quantities[f"P(Top={state})"] for state in ("failed", "working"))
    assert 0 < found["mean"][0] < exact < found["mean"][1] < 1
    assert rest["mean"] == pytest.approx(1 - np.array(found["mean"][::-1]))
    assert found["extremes"] == "enclosed"
    assert "guaranteed to enclose" in result.warnings[-1]
    assert not any(each["proved"] for each in result.requirements.values())


@pytest.mark.slow
def test_the_bounds_of_an_unfinished_diagram_hold_over_priors(monkeypatch):
    experiment = tangle(0, event=lambda p: {"prior": {"s": 20, "t": [p / 2, p]}})
    experiment["model"]["event_trees"] = {"I": {"S": {"when": {"Top": "failed", "E0": "working"}}}}
    overrides = ["cluster=inline", "sampler.ess=2000", "proof.effort=0"]
    exact = priorhull.run(experiment, [*overrides, "store=a.zarr"]).quantities["sequence(I,S)"]
    cramp(monkeypatch)
    found = priorhull.run(experiment, [*overrides, "store=b.zarr"]).quantities["sequence(I,S)"]
    assert (
        found["outer"]["mean"][0]
        < exact["mean"][0]
        < exact["mean"][1]
        < found["outer"]["mean"][1]
        < 1
    )


def test_tests_of_an_unfinished_diagram_are_refused(monkeypatch):
    cramp(monkeypatch)
    with pytest.raises(InputError, match="too large to evaluate exactly"):
        compiled(tangle(0, event=lambda p: beta(1, 1 / p)) | {"data": [tally("Top", 0, 5)]})
