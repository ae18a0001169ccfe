"""A new law of failure and a new kind of quantity, as CONTRIBUTING.md adds them."""

import json
from dataclasses import dataclass
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml
from scipy import special

from priorhull.commands.cli import main
from priorhull.model.estimands.estimand import ESTIMANDS, Estimand
from priorhull.reading.schema import schema
from priorhull.reading.sections import law_kinds
from priorhull.reading.sections.kinds import KINDS, Kind
from priorhull.reading.sections.laws import LIVES, LifeRow
from priorhull_engine.expression import Expression, log
from priorhull_engine.laws.law import Life, Turning
from tests.models import assert_within

LIFETIMES = np.array([8.0, 13.0, 21.0])
SPREAD = {"lognormal": {"mu": [2, 3], "sigma": 0.5}}
EXPERIMENT = {
    "model": {
        "nodes": {
            "Tube": {"life": {"rayleigh": {"spread": SPREAD}}},
            "Fan": {"rate": {"u": 100, "v": [0.001, 0.002]}},
            "Lamp": {"gate": "or", "inputs": ["Tube", "Fan"]},
        }
    },
    "data": [{"node": "Tube", "lifetimes": LIFETIMES.tolist()}],
    "outputs": {"ages": [5], "quantities": ["mttf(Tube)"], "require": "dose(Fan) < 30"},
}


@dataclass(frozen=True, eq=False)
class Rayleigh(Life):
    spread: Expression

    def hazard(self, age):
        return (age / self.spread) * (age / self.spread) * 0.5

    def hazard_rate(self, age):
        return age / self.spread / self.spread

    def turning(self):
        return Turning(log(self.spread) * -2, self.spread.lifted(2))


@pytest.fixture
def extended(monkeypatch):
    class Dose(Estimand, kinds=["dose"]):
        def expression(self, compiler):
            return compiler.parameters.in_model_unit(self.subject, "rate") * 1000

        def words(self):
            return f"The failures of {self.subject} in 1,000 units of time"

    monkeypatch.setitem(LIVES, "rayleigh", LifeRow("Rayleigh", Rayleigh, {"spread": 1}))
    monkeypatch.setitem(KINDS, "dose", Kind("NODE", law_kinds.read_rate))
    Path("lamp.yaml").write_text(yaml.safe_dump(EXPERIMENT))
    yield
    del ESTIMANDS["dose"]


def by_quadrature(function):
    """Its posterior means at the two ends of mu."""
    logs = np.linspace(-2, 8, 20_001)
    spreads = np.exp(logs)
    likelihood = -2 * len(LIFETIMES) * logs - (LIFETIMES**2).sum() / 2 / spreads**2
    weights = (special.softmax(likelihood - (logs - mu) ** 2 / 2 / 0.5**2) for mu in (2, 3))
    return sorted(weight @ function(spreads) for weight in weights)


def test_the_schema_has_them(extended):
    jsonschema.validate(EXPERIMENT, schema())
    assert "dose(NODE)" in json.dumps(schema())
    assert "spread(NODE)" in json.dumps(schema())


def test_without_them_the_schema_refuses_the_law():
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(EXPERIMENT, schema())


@pytest.mark.slow
def test_they_are_checked_run_proved_and_reported(extended, capsys):
    assert not main(["check", "lamp.yaml"])
    assert "Tube, Rayleigh spread" in capsys.readouterr().out
    settings = ["cluster=inline", "store=lamp.zarr", "sampler.ess=2000", "proof.effort=0.1"]
    assert not main(["run", "lamp.yaml", *settings, "--json"])
    result = json.loads(capsys.readouterr().out)
    quantities = result["quantities"]
    assert_within(quantities["spread(Tube)"], "mean", by_quadrature(lambda spread: spread))
    lives = by_quadrature(lambda spread: spread * np.sqrt(np.pi / 2))
    assert (
        quantities["mttf(Tube)"]["interval"][0] < lives[0] < quantities["mttf(Tube)"]["interval"][1]
    )
    failed = by_quadrature(lambda spread: -np.expm1(-12.5 / spread**2))
    tube = quantities["P(Tube=failed)@5"]
    assert_within(tube, "mean", failed)
    assert 0.8 * failed[0] < tube["outer"]["mean"][0] <= tube["mean"][0]
    assert 1.2 * failed[1] > tube["outer"]["mean"][1] >= tube["mean"][1]
    assert quantities["dose(Fan)"]["mean"] == pytest.approx([1, 2])
    assert result["requirements"]["dose(Fan) < 30"]["proved"]
    assert not main(["report", "lamp.zarr", "-o", "lamp.html"])
    page = Path("lamp.html").read_text()
    assert "The failures of Fan in 1,000 units of time" in page
    assert "Rayleigh spread" in page
