"""Tables and messages that could mislead their reader."""

import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import priorhull
from priorhull.experiment.figures import span, span_within
from priorhull.output import claims, driver_tables, tables
from tests.conftest import command

DOCS = Path(__file__).parents[3] / "docs"


def printed_ends(text):
    figures = [float(figure) for figure in text.split(" to ")]
    return figures[0], figures[-1]


def test_an_attained_end_gets_the_digits_that_keep_it_inside_its_outer_bound():
    attained, outer = ([0.099391, 0.2], [2e-4, 2e-3]), ([0.099385, 0.3], [0.0, 0.0])
    assert (span(*attained), span(*outer)) == ("0.0993 to 0.200", "0.09938 to 0.3")
    assert span_within(*attained, *outer) == "0.09939 to 0.200"


def test_what_no_draw_showed_goes_no_further_than_the_outer_bound():
    assert span_within([0, 0], [0, 1e-4], [0, 1e-9], [0, 0]) == "0 to 1e-9"


def test_an_outer_bound_that_is_truly_passed_is_seen_to_be():
    assert span_within([0.1, 0.3], [1e-3, 1e-3], [0.05, 0.2], [0, 0]) == "0.100 to 0.3"


@settings(max_examples=600)
@given(
    centre=st.sampled_from([0.0, 1.0, 0.99995, 0.0994, 0.1, 3.7e-9, 864681.0, -0.25]),
    steps=st.lists(st.sampled_from([0, 0, 3e-7, 4e-5, 6e-4, 0.007, 0.3]), min_size=4, max_size=4),
    errors=st.lists(st.sampled_from([0, 2e-6, 3e-4, 0.002, 0.2]), min_size=4, max_size=4),
)
def test_rounding_never_shows_an_outer_bound_as_passed(centre, steps, errors):
    scale = abs(centre) or 1.0
    least, low, high, most = (centre + scale * sum(steps[: k + 1]) for k in range(4))
    errors = [scale * error for error in errors]
    shown = printed_ends(span_within([low, high], errors[:2], [least, most], errors[2:]))
    outer = printed_ends(span([least, most], errors[2:]))
    assert outer[0] <= shown[0] <= shown[1] <= outer[1]


def test_quantities_verdicts_and_importance_are_all_rounded_within_their_outer_bounds():
    pair, errors, outer, exact = [0.099391, 0.2], [2e-4, 2e-3], [0.099385, 0.3], [0.0, 0.0]

    def numbers(ends, error):
        return {"mean": ends, "interval": ends, "error": {"mean": error, "interval": error}}

    quantity = numbers(pair, errors) | {"outer": numbers(outer, exact), "extremes": "best found"}
    verdict = {"probability": pair, "error": errors}
    verdict |= {"outer_probability": outer, "outer_error": exact}
    assert {*tables.ranges(quantity), tables.probability(verdict)} == {"0.09939 to 0.200"}
    assert claims.outer_probability(verdict) == "0.09938 to 0.3"

    def measures(ends):
        return {"A": dict.fromkeys(("birnbaum", "criticality", "raw", "rrw"), ends)}

    importance = {
        "target": "P(S=failed)",
        "events": measures([0.096, 0.096]),
        "error": measures([0.02, 1e-4]),
        "outer": measures([0.05, 0.0961]),
        "extremes": "best found",
        "first_ten": {"always": [], "unproved": [], "sometimes": []},
        "certain": [],
    }
    attained, proved = driver_tables.importance_tables({"importance": importance}, 5)
    assert (attained.rows[0][1], proved.rows[0][1]) == ("0.0960", "0.05 to 0.0961")


@pytest.mark.parametrize("count", [3, 40])
def test_no_table_leaves_out_a_quantity_that_was_asked_for(count):
    nodes = "\n".join(f"    R{k}: {{rate: 0.1, mission_time: 1}}" for k in range(45))
    gate = f"    Top: {{gate: or, inputs: [{', '.join(f'R{k}' for k in range(45))}]}}"
    asked = [f"P(R{44 - k}=failed|Top=failed)" for k in range(count)]
    Path("m.yaml").write_text(
        f"model:\n  nodes:\n{nodes}\n{gate}\noutputs: {{quantities: {asked}}}"
    )
    ran = command("run", "m.yaml", "store=s.zarr").out
    assert f"These are {max(count + 1, 30)} of" in ran
    for text in (ran, command("check", "m.yaml").out, command("compare", "s.zarr").out):
        assert [name for name in ("P(Top=failed)", *asked) if name not in text] == []


def test_an_interrupted_reduce_does_not_say_that_its_work_is_kept(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    command("run", "diagnosis", "store=s.zarr")
    monkeypatch.setattr("priorhull.running.revisit.findings", interrupt)
    for name in ("reduce", "report"):
        done = command(name, "s.zarr", "outputs.level=0.5")
        assert (done.status, "kept" in done.err) == (1, False)
        assert "interrupted. The store is as it was" in done.err


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_plot_that_the_manual_suggests_can_be_drawn():
    import arviz
    from matplotlib import pyplot

    (plot,) = re.findall(r"arviz\.(\w+)\(draws\)", (DOCS / "commands.md").read_text())
    draws = priorhull.run("power_lines", ["proof.effort=0"]).draws("q(lines,2)")
    pyplot.close("all")
    getattr(arviz, plot)(draws)
    assert any(axes.lines for axes in pyplot.gcf().axes)
    pyplot.close("all")
