"""What a proof rests on, and the advice on effort."""

import copy

import pytest

from priorhull.output import claims, spreadsheet, tables
from priorhull.output.table import as_text
from priorhull_engine.bounds.outer import prover
from priorhull_engine.bounds.outer.goals import Basis
from priorhull_engine.bounds.outer.protocol import Attempt, Method
from priorhull_engine.bounds.outer.tails import NOTHING
from tests.differential.comparison import solve
from tests.models import pair, tally

pytestmark = pytest.mark.slow
PART = {"prior": {"s": 10, "t": [0.1, 0.3]}}
TESTED = pair(PART, PART, [tally("C", 2, 10)], "or")
UNTESTED = pair(PART, PART, [], "or")
TOP, PUMP = "P(C=failed)", "P(A=failed)"


def solved(experiment, name, limit, effort=0):
    settings = f"outputs.require={name} < {limit}", f"proof.effort={effort}", "sampler.ess=2000"
    result = solve(experiment, *settings)
    return result, result["quantities"][name], *result["requirements"].values()


@pytest.mark.parametrize(
    ("experiment", "name", "extremes", "basis"),
    [
        (UNTESTED, PUMP, "exact", "computation"),
        (UNTESTED, TOP, "exact", "draws"),
        (TESTED, PUMP, "best found", "computation"),
        (TESTED, TOP, "best found", "computation"),
        (pair(PART, PART, [tally("C", 2, 10)], "xor"), TOP, "best found", "draws"),
    ],
)
def test_computation_is_told_from_draws(experiment, name, extremes, basis):
    result, bounds, verdict = solved(experiment, name, 0.85)
    assert (bounds["extremes"], bounds["outer"]["basis"]) == (extremes, basis)
    assert result["quantities"][name.replace("failed", "working")]["outer"]["basis"] == basis
    assert (verdict["verdict"], verdict["proved"], verdict["basis"]) == ("met", True, basis)
    text = as_text(tables.requirements_table(result))
    assert f"met, proved  {basis}" in text
    assert ("no random draws" in text) == (basis == "computation")
    assert {row["quantity"]: row["basis"] for row in spreadsheet.records(result)}[name] == basis


@pytest.mark.parametrize(("experiment", "basis"), [(UNTESTED, "computation"), (TESTED, "draws")])
def test_that_it_depends_on_the_prior_rests_on_the_attained_values(experiment, basis):
    *_, verdict = solved(experiment, PUMP, 0.27)
    assert (verdict["verdict"], verdict["basis"]) == ("depends on the prior", basis)


def test_a_result_with_no_basis_still_shows():
    result = copy.deepcopy(solved(TESTED, TOP, 0.85)[0])
    for bounds in result["quantities"].values():
        del bounds["outer"]["basis"]
    for verdict in result["requirements"].values():
        del verdict["basis"]
    text = as_text(tables.requirements_table(result)) + as_text(tables.outer_table(result))
    assert "met, proved" in text
    assert "basis" not in text
    assert "rests on" not in text


@pytest.fixture
def useless(monkeypatch):
    """The only method shows nothing, at a great cost. This lists its calls."""
    calls = []

    class Useless(Method):
        def applies(self, kind):
            return True

        def basis(self, kind):
            return Basis.DRAWS

        def bound(self, goal, request):
            calls.append(goal)
            self.work.done += 2e8
            return Attempt(NOTHING, request.focus)

    monkeypatch.setattr(prover, "METHODS", [Useless])
    return calls


def test_the_whole_range_has_no_basis_and_effort_is_advised_until_it_is_tried(useless):
    result, bounds, verdict = solved(TESTED, TOP, 0.85)
    assert (bounds["outer"]["interval"], bounds["outer"]["basis"]) == ([0, 1], "none")
    assert (verdict["proved"], verdict["basis"]) == (False, "none")
    assert "stalled" not in bounds | verdict
    assert "proof.effort=1" in claims.gap_note(result)
    assert "proof.effort=1" in claims.reason(result, verdict)


def test_a_gap_that_is_not_closing_gets_no_more_work(useless):
    result, bounds, verdict = solved(TESTED, TOP, 0.85, effort=40)
    assert bounds["stalled"]
    assert verdict["stalled"]
    for said in (claims.gap_note(result), claims.reason(result, verdict)):
        assert "more effort will not help" in said
        assert "proof.effort" not in said
    calls = len(useless)
    solved(TESTED, TOP, 0.85, effort=400)
    assert len(useless) == 2 * calls
