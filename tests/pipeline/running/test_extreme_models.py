"""No valid model ends in a traceback, however extreme its numbers."""

import json
from pathlib import Path

import pytest

from tests.conftest import command
from tests.extreme_models import extreme_experiment
from tests.models import pair

pytestmark = pytest.mark.slow


def runs_and_opens(experiment):
    Path("m.yaml").write_text(json.dumps(experiment))
    assert command("check", "m.yaml").status == 0
    ran = command("run", "m.yaml", "store=s", "cluster=inline", "proof.effort=0.1", "--json")
    assert ran.json["accurate"] == (ran.status == 0)
    assert command("verify", "s").status == 0
    for arguments in (["show", "s"], ["show", "s", "--csv"], ["report", "s"], ["reduce", "s"]):
        assert command(*arguments).status == ran.status
    return ran


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "seed",
    [2, 14, 15, *(pytest.param(s, marks=pytest.mark.long) for s in (44, 46, 47, 56, 77, 104))],
)
def test_an_extreme_model_runs_and_its_store_opens(seed):
    runs_and_opens(extreme_experiment(seed))


def test_a_number_that_cannot_be_estimated_is_null_with_status_3():
    """The conditional is 0 / 0 in every draw: a normal so far below 0 never fails."""
    never = {"prior": {"normal": {"mean": -5, "sd": 0.01}}}
    asked = "P(A=failed|C=failed)"
    ran = runs_and_opens(pair(never, never, [], "or", outputs={"require": [f"{asked} < 0.5"]}))
    assert ran.status == 3
    assert ran.json["quantities"][asked]["mean"] == [None, None]
    assert "could not be estimated" in ran.err
