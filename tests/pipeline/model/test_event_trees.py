import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import priorhull
from priorhull import InputError
from priorhull.model.analysis import model_warnings
from tests.conftest import command
from tests.models import beta, compiled, known_values, same_numbers
from tests.plants import Enumerated, random_plant

INLINE = ["cluster=inline", "sampler.ess=2000"]


def small(**more):
    nodes = {"Loss": {"rate": 0.5}, "A": {"p": 0.1}, "B": {"p": 0.2}}
    tree = {
        "Saved": {"when": {"A": "failed", "B": "working"}},
        "Lost": {"when": {"A": "failed", "B": "failed"}, "end": "Damage"},
    }
    return {"model": {"nodes": nodes, "event_trees": {"Loss": tree}, **more}}


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_sequences_and_end_states_agree_with_enumeration(seed):
    model = random_plant(np.random.default_rng(seed))
    found, truth = known_values({"model": model}), Enumerated(model)
    chances, total = {name: model["nodes"][name]["p"] for name in truth.events}, 0.0
    for initiator, tree in model["event_trees"].items():
        rate = model["nodes"][initiator]["rate"]
        total += rate * truth.mean(truth.ending(initiator), chances)
        for name, each in tree.items():
            chance = truth.mean(truth.when(each["when"]), chances)
            assert found[f"sequence({initiator},{name})"] == pytest.approx(chance, rel=1e-12, abs=0)
            assert found[f"frequency({initiator},{name})"] == pytest.approx(
                rate * chance, rel=1e-12, abs=0
            )
    assert found["frequency(Bad)"] == pytest.approx(total, rel=1e-12, abs=0)


def test_several_paths_to_one_sequence_count_their_overlap_once():
    found = known_values(small(), "model.event_trees.Loss.Lost.when=[{A: failed}, {B: failed}]")
    assert found["sequence(Loss,Lost)"] == pytest.approx(1 - 0.9 * 0.8)


def test_a_path_may_name_any_state_of_a_table():
    nodes = {
        "Weather": {
            "states": ["storm", "wind", "calm"],
            "p": {"storm": 0.1, "wind": 0.3, "calm": 0.6},
        },
        "Line": {"inputs": ["Weather"], "p": 0.5, "table": [{"when": "wind", "p": 0.2}]},
    }
    tree = {
        "S": {"when": {"Weather": "wind", "Line": "failed"}},
        "T": {"when": {"Line": "working"}},
    }
    found = known_values({"model": {"nodes": nodes, "event_trees": {"I": tree}}})
    assert found["sequence(I,S)"] == pytest.approx(0.06)
    assert found["sequence(I,T)"] == pytest.approx(0.59)
    assert not any(name.startswith("frequency") for name in found)


@pytest.mark.parametrize(
    ("patterns", "chance"),
    [(["*"], 0.1), ("L*t", 0.02), (["Loss,S*"], 0.08), (["*a*e*", "Saved", "Lost"], 0.1)],
)
def test_end_states_gather_by_pattern(patterns, chance):
    found = known_values(small(end_states={"Some": patterns}))
    assert found["frequency(Some)"] == pytest.approx(0.5 * chance)


def test_an_end_state_is_bounded_as_one_quantity():
    """Its two sequences pull B opposite ways, and their sum does not depend on B."""
    wide = {"prior": {"s": 4, "t": [0.1, 0.9]}}
    experiment = small(end_states={"Any": ["*"]})
    experiment["model"]["nodes"] |= {"B": wide, "A": {"prior": {"s": 4, "t": [0.1, 0.2]}}}
    found = priorhull.run(experiment, INLINE).quantities
    assert found["frequency(Any)"]["outer"]["mean"] == pytest.approx([0.05, 0.1])
    parts = [found[f"frequency(Loss,{name})"]["mean"][1] for name in ("Saved", "Lost")]
    assert sum(parts) == pytest.approx(0.18)


def test_an_initiator_takes_priors_data_and_requirements():
    from scipy import stats

    experiment = small() | {"data": [{"node": "Loss", "failures": 2, "exposure": 10}]}
    experiment["model"]["nodes"]["Loss"] = {"rate": {"u": 5, "v": [0.1, 0.4]}}
    result = priorhull.run(experiment, [*INLINE, "outputs.require=['frequency(Damage) < 0.01']"])
    found, shapes = result.quantities["frequency(Damage)"], np.array([2.5, 4.0])
    assert found["mean"] == pytest.approx(0.02 * shapes / 15)
    assert found["interval"] == pytest.approx(0.02 * stats.gamma.ppf([0.05, 0.95], shapes) / 15)
    (required,) = result.requirements.values()
    assert required["probability"] == pytest.approx(stats.gamma.cdf(7.5, shapes[::-1]))
    assert required["proved"]


@pytest.mark.parametrize(
    ("override", "said"),
    [
        ("model.event_trees.Loss.Lost.when={C: failed}", "there is no node 'C'"),
        ("model.event_trees.Loss.Lost.when={A: broken}", "not a state of A"),
        ("model.event_trees.Loss.Lost.when=[]", "at least one path"),
        ("model.event_trees.Loss.Lost.when={Loss: failed}", "needs model.mission_time"),
        ("+model.end_states={X: ['Los']}", "no sequence fits 'Los'. Did you mean 'Lost'"),
        ("outputs.quantities=['frequency(Damages)']", "Did you mean 'Damage'"),
        ("outputs.quantities=['sequence(Loss,Lots)']", "not a sequence of Loss"),
        ("outputs.quantities=['sequence(Damage)']", "write it like"),
        ("outputs.importance='rate(Loss)'", "cannot be the target"),
        ("outputs.cut_sets=Nothing", "not a node"),
    ],
)
def test_bad_event_trees_are_refused(override, said):
    with pytest.raises(InputError, match=said):
        compiled(small(), override)


def test_an_end_state_is_never_summed_over_some_of_its_initiators():
    experiment = small()
    experiment["model"]["event_trees"]["Fire"] = {
        "Burnt": {"when": {"A": "failed"}, "end": "Damage"}
    }
    analysis = compiled(experiment)
    assert "frequency(Damage)" not in analysis.question
    assert any("until a node gives a rate to Fire" in e for e in analysis.experiment.warnings)
    with pytest.raises(InputError, match="needs a node Fire with a 'rate'"):
        compiled(experiment, "outputs.quantities=['frequency(Damage)']")


def test_sequences_that_overlap_are_summed_with_a_warning():
    experiment = small(end_states={"Any": ["*"]})
    assert not model_warnings(compiled(experiment))
    experiment["model"]["event_trees"]["Loss"]["Saved"] = {"when": {"A": "failed"}}
    assert known_values(experiment)["frequency(Any)"] == pytest.approx(0.5 * 0.12)
    assert "can happen together" in model_warnings(compiled(experiment))[0]


@pytest.mark.slow
def test_a_large_plant_draws_only_what_it_needs_and_answers_new_questions():
    experiment = small()
    experiment["model"]["nodes"] |= {f"X{k}": beta(1, 3 + k) for k in range(40)} | {"A": beta(1, 9)}
    experiment["model"]["nodes"] |= {"B": {"prior": {"s": 5, "t": [0.1, 0.2]}}}
    experiment["model"]["nodes"]["Both"] = {"gate": "and", "inputs": ["X0", "A"]}
    assert [each.name for each in compiled(experiment).labels] == ["A", "B"]
    first = priorhull.run(experiment, INLINE)
    assert not any(name.startswith("P(") for name in first.quantities)
    again = first.reduce(["outputs.quantities=['P(Both=failed)']"]).quantities
    assert again["P(Both=failed)"]["mean"] == pytest.approx([0.025, 0.025])
    assert again["frequency(Damage)"]["mean"] == first.quantities["frequency(Damage)"]["mean"]


@pytest.mark.slow
@pytest.mark.long
def test_the_example_goes_through_every_command():
    run = command("run", "station_blackout", "store=s.zarr", *INLINE, "--json").json
    assert run["headline"] == ["frequency(CoreDamage)"]
    assert run["unit"] == "years"
    assert "4 sequences" in command("check", "station_blackout").out
    assert same_numbers(
        command("reduce", "s.zarr", "cluster=inline", "--json").json
    ) == same_numbers(run)
    rows = command("show", "s.zarr", "--csv").out
    assert '"criticality(Battery)"' in rows
    assert '"cut_set(LossOfPower,Battery)"' in rows
    assert "5 minimal cut sets of frequency(CoreDamage)" in command("show", "s.zarr").out
    assert command("report", "s.zarr").status == 0
    with open("s.html") as page:
        text = page.read()
    assert "Importance for frequency(CoreDamage)" in text
    assert "Diesels failed, Turbine failed" in text
