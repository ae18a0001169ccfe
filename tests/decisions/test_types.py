"""Types, exclusions, patterns, and what drives a risk."""

from pathlib import Path

import numpy as np
import pytest

import priorhull
from priorhull.errors import InputError
from priorhull.experiment.priors import block_of
from priorhull.findings.results import MEASURES
from priorhull.reading.experiment import read_experiment
from tests import scram
from tests.conftest import need_command
from tests.decisions import reference
from tests.models import compiled, known_values, tally

PLANT = """<opsa-mef><define-fault-tree name="F">
<define-gate name="Top">
<and><event name="E1"/><event name="E2"/><event name="V"/></and></define-gate>
<define-basic-event name="E1"><label>DG-A-START</label><float value="0.1"/></define-basic-event>
<define-basic-event name="E2"><label>DG-B-START</label><float value="0.2"/></define-basic-event>
<define-basic-event name="V"><label>VALVE</label><float value="0.5"/></define-basic-event>
</define-fault-tree></opsa-mef>"""
START = {"prior": {"s": 10, "t": [0.1, 0.3]}, "events": "DG-*-START"}


def plant(**keys):
    Path("plant.xml").write_text(PLANT)
    return {"model": {"file": "plant.xml", **keys}}


def test_the_events_of_a_type_share_its_unknown_and_its_data():
    experiment = plant(types={"Start": START})
    experiment["data"] = [tally("Start", 1, 4), tally("DG-B-START", 3, 6)]
    analysis = compiled(experiment)
    assert analysis.experiment.model.types == {"Start": ("E1", "E2")}
    assert known_values(experiment)["P(E1=failed)"] == pytest.approx((2 + 4) / 20)
    assert len(analysis.plan.problem.blocks) == 1


@pytest.mark.parametrize(
    "text",
    [
        "type,s,t_low,t_high,events\nStart,10,0.1,0.3,DG-*-START\n",
        'Type;Events;s;t\nStart;"DG-A-START; E2";10;[0,1; 0,3]\n'.replace(
            "[0,1; 0,3]", '"[0,1; 0,3]"'
        ),
        'type,events,s,t_low,t_high\nStart,"E1, DG-B*",10,10%,30%\n',
    ],
)
def test_a_sheet_gives_the_same_type(text):
    Path("types.csv").write_text(text)
    model = read_experiment(plant(types={"file": "types.csv"})).model
    block = block_of(model.law("Start").chance)
    assert model.types == {"Start": ("E1", "E2")}
    assert (block.s.low, block.t.low[0], block.t.high[0]) == pytest.approx((10, 0.1, 0.3))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (
            {"types": {"A": START, "B": START | {"events": "E1"}}},
            "E1 would be of two types, A and B",
        ),
        (
            {"types": {"A": START | {"events": "PUMP*"}}},
            r"types\.A\.events: no event.* fits 'PUMP\*'",
        ),
        ({"types": {"V": START}}, "V names both a type and a node"),
        ({"exclusive": ["E1", "E2"]}, "each exclusion is a list"),
        ({"exclusive": [["E1", "E3"]]}, "'E3' is not a node"),
        ({"widen": {"factor": 2, "by": {"X*": {"factor": 3}}}}, r"no event fits 'X\*'"),
    ],
)
def test_what_fits_nothing_or_too_much_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        read_experiment(plant(**keys))


def test_a_pattern_chooses_another_widening_and_an_override_reaches_every_part():
    experiment = plant(widen={"factor": 2, "s": 5, "by": {"VAL*": {"factor": 1.25}}})
    model = compiled(experiment, "model.nodes.DG*.prior.s=7").experiment.model
    blocks = [block_of(model.law(name).chance) for name in ("E1", "E2", "V")]
    assert [block.t.high[0] for block in blocks] == pytest.approx([0.2, 0.4, 0.625])
    assert [block.s.low for block in blocks] == [7, 7, 5]
    with pytest.raises(InputError, match="has such a key"):
        compiled(experiment, "model.nodes.*.rate.u=7")


def test_groups_share_their_alpha_factors():
    first = {"members": ["A", "B", "C"], "alpha": {"same_as": "H"}, "p": 0.1}
    second = {"members": ["D", "E", "F"], "alpha": {"dirichlet": {1: 8, 2: 1, 3: 1}}, "p": 0.1}
    data = [{"group": "G", "counts": {3: 4}}, {"group": "H", "counts": {1: 6}}]
    values = known_values({"model": {"groups": {"G": first, "H": second}}, "data": data})
    assert values["alpha(G,3)"] == values["alpha(H,3)"] == pytest.approx(5 / 20)
    with pytest.raises(InputError, match="H must have 2 members"):
        compiled({"model": {"groups": {"G": first | {"members": ["A", "B"]}, "H": second}}})


def tree_with_exclusions(rng):
    names = [f"e{k}" for k in range(7)]
    events = "".join(
        f'<define-basic-event name="{name}">'
        f'<float value="{rng.uniform(0.05, 0.6)}"/></define-basic-event>'
        for name in names
    )

    def some(tag, count):
        chosen = rng.choice(names, count, replace=False)
        return (
            f"<{tag}>" + "".join(f'<basic-event name="{name}"/>' for name in chosen) + f"</{tag}>"
        )

    gates = "".join(f'<define-gate name="g{k}">{some("or", 3)}</define-gate>' for k in range(3))
    top = "".join(f'<gate name="g{k}"/>' for k in range(3))
    barred = "".join(
        f'<define-substitution name="s{k}" type="delete-terms"><hypothesis>{some("and", 2)}'
        '</hypothesis><target><constant value="false"/></target></define-substitution>'
        for k in range(2)
    )
    tree = f'<define-gate name="top"><and>{top}</and></define-gate>{gates}{events}'
    return f'<opsa-mef><define-fault-tree name="f">{tree}</define-fault-tree>{barred}</opsa-mef>'


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_exclusions_agree_with_scram(seed):
    need_command("scram", "scram")
    Path("t.xml").write_text(tree_with_exclusions(np.random.default_rng(seed)))
    (analysis,) = scram.scram_report(["t.xml"], order=9).iter("sum-of-products")
    result = priorhull.run("t.xml", ["cluster=inline", "outputs.cut_sets=top"])
    chance = result.quantities["P(top=failed)"]["mean"][0]
    assert chance == pytest.approx(float(analysis.get("probability")), rel=2e-5)
    theirs = {frozenset(e.get("name") for e in product) for product in analysis.iter("product")}
    assert {frozenset(one["events"]) for one in result.to_dict()["cut_sets"]["largest"]} == theirs


def within(value, ends, slack):
    low, high = (
        sign * np.inf if end is None else end for sign, end in zip((-1, 1), ends, strict=True)
    )
    return low - slack <= value <= high + slack


@pytest.mark.parametrize(
    "seed",
    [pytest.param(k, marks=pytest.mark.slow if k < 2 else pytest.mark.long) for k in range(6)],
)
def test_drivers_with_types_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    model = reference.random_model(rng, negation=seed % 2)
    if seed % 3 == 1:
        model["exclusive"] = [["E0", "E1"]]
    groups = {"Type": model["types"]["T0"]["events"], "Mixed": ["E2", "E5"]}
    outputs = {"importance": "Bad", "contributions": "Bad", "significant": {"criticality": 0.2}}
    outputs["importance_groups"] = {"Type": "T0", "Mixed": ["E2", "E5"]}
    settings = ["cluster=inline", "proof.effort=0", "grid.refine=false", "grid.levels=2"]
    result = priorhull.run({"model": model, "outputs": outputs}, settings).to_dict()
    importance, priors = result["importance"], list(reference.priors(model, 2 + (seed > 1)))
    shown = importance["events"] | importance["groups"]
    errors = importance.get("error", {}) | importance.get("error_groups", {})  # none if exact
    outer = importance["outer"] | importance["outer_groups"]
    for name in shown:
        true = [reference.measures(model, means, groups.get(name, [name])) for means in priors]
        for measure in MEASURES:
            values = [one[measure] for one in true]
            assert all(within(value, outer[name][measure], 1e-9) for value in values), (
                name,
                measure,
            )
            if np.isfinite(values).all():
                error = np.array(errors[name][measure]) if name in errors else 0
                slack = 5 * error + 0.01 * np.ptp(values) + 1e-9
                assert (
                    np.abs(np.array(shown[name][measure]) - [min(values), max(values)]) <= slack
                ).all()
                # An exclusion makes terms cancel, and the manual says that bounds are then loose.
                widest = 2 * np.ptp(values) + np.abs(values).max()
                assert "exclusive" in model or np.ptp(outer[name][measure]) <= widest
        passes = [one["criticality"] > 0.2 or one["raw"] > 2 for one in true]
        assert name not in importance["significant"]["always"] or all(passes)
        assert name not in importance["significant"]["never"] or not any(passes)
    assert sorted(n for kind in importance["significant"].values() for n in kind) == sorted(shown)
    shares = result["contributions"]
    for name, ends in (shares["initiators"] | shares["sequences"]).items():
        true = [
            reference.mean(model, means, only=name) / reference.mean(model, means)
            for means in priors
        ]
        assert ends == pytest.approx([min(true), max(true)], abs=5 * shares["error"] + 0.002)
