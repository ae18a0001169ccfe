"""Mappings, frames and named draws."""

import gc

import numpy as np
import pandas
import pytest
import xarray
from scipy import stats

import priorhull
from priorhull.running import driver
from priorhull_engine.bounds.plan import Plan
from tests.conftest import command
from tests.models import beta, pair, tally

pytestmark = pytest.mark.usefixtures("brief_proofs")

SET = {"prior": {"s": 2, "t": [0.1, 0.4]}}
ONE = {"model": {"nodes": {"A": SET, "R": {"rate": {"u": 1, "v": 1}}}}}


def test_overrides_as_a_mapping_make_the_same_experiment():
    rows = {"+data.0": tally("A", 1, 8), "data.0.failures": np.int64(2)}
    first = priorhull.run(ONE, rows | {"model.nodes.A.prior.s": (1, 4), "~model.nodes.R": None})
    texts = [
        "+data.0={node:A,failures:2,trials:8}",
        "model.nodes.A.prior.s=[1,4]",
        "~model.nodes.R",
    ]
    assert first.store == priorhull.run(ONE, texts).store
    asked = first.reduce({"outputs.level": 0.5}).reduce({"outputs.require": ["P(A=failed) < 0.9"]})
    assert "at the 50% credible level" in asked.report("r.html").read_text()
    assert list(asked.requirements) == ["P(A=failed) < 0.9"]


def test_frames_as_data():
    """1.540 is not taken for 1,540, and a missing value is an empty cell."""
    tallies = pandas.DataFrame(
        {"failures": [1, 2], "trials": [8, None], "exposure": [None, 1.540]}, ["A", "R"]
    ).rename_axis("node")
    records = pandas.DataFrame({"A": ["failed", None, "working"]})
    for result in (
        priorhull.run(ONE, data=[tallies, records]),
        priorhull.run(ONE | {"data": [tallies, records]}),
    ):
        assert result.quantities["P(A=failed)"]["mean"] == pytest.approx([2.2 / 12, 2.8 / 12])
        assert result.quantities["rate(R)"]["mean"] == pytest.approx([3 / 2.54] * 2)
        assert result.warnings == []
    assert priorhull.run(result.store, {"store": "again"}).quantities == result.quantities
    replaced = priorhull.run(ONE | {"data": [tally("A", 9, 9)]}, data=tallies)
    assert replaced.quantities["P(A=failed)"]["mean"] == pytest.approx([0.12, 0.18])
    assert "take the place of the experiment's own data" in replaced.warnings[0]
    with pytest.raises(priorhull.InputError, match=r"\(frame 1\).csv:2: column failures"):
        priorhull.run(ONE, data=tallies.assign(failures=-1))


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_named_draws_are_those_of_the_prior_that_attains_each_end():
    import arviz

    document = pair(SET, SET, [tally("C", 1, 6), tally("D", 1, 3)])
    document["model"]["nodes"]["D"] = SET
    result = priorhull.run(document)
    stored = xarray.open_zarr(result.store, group="named", consolidated=False)["draws"]
    for name in ("P(C=failed)", "P(A=working)", "P(D=failed)"):
        found = result.quantities[name]
        for side, end, level in ((0, "lower", 0.05), (1, "upper", 0.95)):
            for statistic in ("mean", "interval"):
                at = f"{end} {statistic}"
                for draws in (result.draws(name, at=at)[name], stored.sel(quantity=name, at=at)):
                    x, value = draws.values.ravel(), found[statistic][side]
                    misses = x - value if statistic == "mean" else (x < value) - level
                    assert draws.dims == ("chain", "draw")
                    assert abs(misses.mean()) < 5 * misses.std() / len(x) ** 0.5
    assert list(arviz.summary(result.draws("P(C=failed)")).index) == ["P(C=failed)"]
    assert result.draws(1).equals(result.draws(prior=1))
    with pytest.raises(priorhull.InputError, match="Did you mean 'upper mean'"):
        result.draws("P(C=failed)", at="uper mean")
    medians = [stats.beta(1.2, 3.8).median(), stats.beta(1.8, 3.2).median()]
    assert result.quantities["P(D=failed)"]["median"] == pytest.approx(medians)


def test_the_table_is_a_page_with_the_top_event_first_and_no_second_states():
    nodes = {f"R{k}": {"rate": 0.1, "mission_time": 1} for k in range(60)}
    nodes["Top"] = {"gate": "or", "inputs": list(nodes)}
    asked = {"quantities": ["P(R0=failed)", "P(R1=working)"], "require": ["P(R2=failed) < 0.5"]}
    store = priorhull.run({"model": {"nodes": nodes}, "outputs": asked}).store
    rows = [
        line.split()[0]
        for line in command("show", store).out.splitlines()
        if "(R" in line or "(T" in line
    ]
    assert rows[:5] == ["P(R2=failed)", "P(R2=failed)", "P(Top=failed)", "rate(R0)", "rate(R1)"]
    assert (len(rows), "P(Top=working)" in rows) == (31, False)
    assert "30 of 64 quantities" in command("show", store).out
    assert "P(Top=working)" in command("show", store, "--csv").out


@pytest.mark.slow
def test_a_finished_run_leaves_no_plan_in_memory(monkeypatch):
    def plans():
        return sum(isinstance(each, Plan) for each in gc.get_objects())

    outputs = dict.fromkeys(("importance", "cut_sets"), "P(C=failed)")
    experiment = pair(beta(1, 9), beta(2, 5), [], outputs=outputs)
    monkeypatch.setattr(driver, "_WORTH_COLLECTING_BYTES", 0)
    gc.collect()
    before = plans()
    priorhull.run(experiment, ["cluster=inline", "sampler.ess=1000", "store=s.zarr"])
    assert plans() == before
