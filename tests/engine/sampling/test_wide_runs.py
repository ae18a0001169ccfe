"""Runs that are made in stretches. Small models stand in for wide ones here."""

from pathlib import Path

import numpy as np
import pytest

import priorhull
from priorhull_engine.bounds.plan import BOUND
from priorhull_engine.bounds.witnesses import Witnesses
from priorhull_engine.sampling.routes import auto
from tests.models import beta, compiled, tally


def all_runs_wide(monkeypatch):
    for limit in ("_WIDE_BYTES", "_STRETCH_BYTES", "_INDEPENDENT_STRETCH_BYTES"):
        monkeypatch.setattr(auto, limit, 0)
    monkeypatch.setattr(auto, "_SHORTEST_STRETCH", 170)


def pairs(failures, t=0.1):
    """Eight pairs whose `or` has 40 tests, and one part that shares no data."""
    nodes = {f"{side}{k}": {"prior": {"s": 2, "t": t}} for k in range(8) for side in "AB"}
    nodes |= {f"G{k}": {"gate": "and", "inputs": [f"A{k}", f"B{k}"]} for k in range(8)}
    nodes["Any"] = {"gate": "or", "inputs": [f"G{k}" for k in range(8)]}
    nodes |= {"C": beta(1, 30), "Top": {"gate": "or", "inputs": ["Any", "C"]}}
    data = [tally("Any", failures, 40)] if failures else []
    return {"model": {"nodes": nodes}, "data": data}


WAYS = {"direct": (0, True), "rejection": (2, True), "chains": (25, False)}


@pytest.mark.parametrize(("failures", "independent"), WAYS.values(), ids=WAYS)
def test_stretches_give_the_same_posterior_whatever_is_kept(failures, independent, monkeypatch):
    plan = compiled(pairs(failures), "sampler.ess=4000").plan
    centre = plan.problem.priors.centre
    usual = plan.summarise(*plan.run(centre, BOUND))[0]
    all_runs_wide(monkeypatch)
    whole, condensed = (plan.run(centre, BOUND, condensed=each) for each in (False, True))
    assert whole[0].independent == condensed[0].independent == independent
    assert whole[1] == condensed[1]
    assert whole[1].ess >= 4000
    assert len(condensed[0].x) < len(condensed[0].values) == len(whole[0].x)
    assert len(np.unique(whole[0].x[:, -1])) == len(whole[0].x)  # no stretch repeats another
    first, second = (plan.summarise(*run)[0] for run in (whole, condensed))
    np.testing.assert_allclose(second.values, first.values, rtol=1e-12)
    np.testing.assert_allclose(second.errors, first.errors, rtol=1e-9)
    witnesses = (Witnesses.of(plan, first, run[0]).draws for run in (whole, condensed))
    np.testing.assert_allclose(*witnesses, rtol=1e-12)
    drawn = np.isfinite(usual.values)
    margin = 4.5 * np.hypot(first.errors, usual.errors)[drawn] + 1e-12
    assert (np.abs(first.values[drawn] - usual.values[drawn]) <= margin).all()


@pytest.mark.slow
def test_wide_runs_of_gibbs_steps_are_kept_as_their_seeds(monkeypatch):
    all_runs_wide(monkeypatch)
    settings = ["cluster=inline", "proof.effort=0", "sampler.ess=1000", "store=s.zarr"]
    result = priorhull.run(pairs(25), settings)
    assert not list(Path("s.zarr").rglob("posterior/draws"))
    assert result.reduce(["outputs.level=0.9"]).quantities == result.quantities
    stated = result.to_dict()["quantities"]["P(Top=failed)"]["interval"]
    draws = result.draws("P(Top=failed)")["P(Top=failed)"]
    assert np.quantile(draws, [0.05, 0.95], method="hazen") == pytest.approx(stated, rel=1e-9)
