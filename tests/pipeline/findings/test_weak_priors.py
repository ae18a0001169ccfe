"""A prior with nearly all its mass at 0 is pointed out, with a strength that would help."""

from pathlib import Path

import pytest
import yaml

import priorhull
from tests.conftest import command
from tests.models import pair, tally

pytestmark = pytest.mark.usefixtures("brief_proofs")

REQUIRED = "P(C=failed) < 1e-5"


def written(part, data=()):
    experiment = pair(part, part, list(data), "or", outputs={"require": [REQUIRED]})
    Path("weak.yaml").write_text(yaml.safe_dump(experiment))
    return "weak.yaml"


WEAK = {"prior": {"s": 10, "t": [1e-4 / 3, 3e-4]}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("part", "advice"),
    [
        (WEAK, "s = 5000 for A"),
        ({"rate": {"u": 10, "v": 1e-4}, "mission_time": 1}, "u = 5000 for A.rate"),
        ({"rate": {"gamma": {"shape": 0.001, "rate": 10}}, "mission_time": 1}, "shape = 0.5 for A"),
    ],
)
@pytest.mark.usefixtures("brief_proofs")
def test_check_run_verdict_and_report_all_warn(part, advice):
    file = written(part)
    assert advice in command("check", file).err
    ran = command("run", file, "store=s")
    assert (ran.out + ran.err).count(advice) == 1
    assert advice in command("show", "s", "--json").err
    assert repr(priorhull.load("s")).count(advice) == 1
    assert priorhull.load("s")._repr_html_().count(advice) == 1
    assert advice in ran.out.partition("verdict")[2].partition("quantity")[0]
    assert advice in command("show", "s", "--json").json["requirements"][REQUIRED]["caution"]
    command("report", "s")
    verdict = Path("s.html").read_text().partition(f": <code>{REQUIRED[:11]}")[2]
    assert advice in verdict.partition("</p>")[0]
    assert Path("s.html").read_text().count(advice) == 1


@pytest.mark.parametrize(
    ("part", "data"),
    [
        ({"prior": {"s": 2}}, []),
        ({"prior": {"s": 5000, "t": [1e-4 / 3, 3e-4]}}, []),
        (WEAK, [tally("A", 1, 9), tally("B", 1, 9)]),
    ],
)
def test_other_priors_pass_in_silence(part, data):
    assert "mass" not in command("check", written(part, data)).err


@pytest.mark.parametrize("seed", range(6))
def test_no_seed_crashes_on_values_that_underflow(seed):
    found = command("run", written(WEAK), f"seed={seed}", "--json").json
    assert found["quantities"]["P(C=failed)"]["mean"][1] == pytest.approx(6e-4, rel=1e-3)


@pytest.mark.parametrize(("t", "warned"), [(0, True), ([0, 1e-6], False)])
def test_a_limit_that_is_not_unique_is_pointed_out(t, warned):
    file = written({"prior": {"s": 2, "t": t}}, [tally("C", 1, 9)])
    assert ("at the same speed" in command("check", file).err) == warned
