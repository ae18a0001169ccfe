import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml
from matplotlib.figure import Figure

import priorhull
from priorhull.clusters import progress
from priorhull.experiment.figures import figure, span
from priorhull.reading.shipped import examples
from tests import oracle
from tests.conftest import command
from tests.models import known_values

pytestmark = pytest.mark.usefixtures("brief_proofs")


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (0.123456, 0.002, "0.123"),
        (0.123456, 0.03, "0.12"),
        (0.9999, 0.01, "0.9999"),
        (1 - 1e-15, 0, "0.999999999999999"),
        (0.05, 0, "0.05"),
        (1.234e-20, 3e-22, "1.23e-20"),
        (1e-9, 0.1, "1e-9"),
        (1, 0, "1"),
        (-3.14159, 0.02, "-3.14"),
        (52_345.6, 200, "52300"),
    ],
)
def test_a_figure_has_the_digits_that_its_error_supports(value, error, shown):
    assert figure(value, error) == shown


def test_bounds_are_rounded_outwards():
    assert span([0.1239, 0.2001], [0.002, 0.002]) == "0.123 to 0.201"
    assert span([0.9, 0.99994], [0.002, 0.002]) == "0.900 to 0.99994"
    assert span([1, 1], [0.001, 0.001]) == "0.997 to 1"
    assert span([1e-200, 0.5]) == "1e-200 to 0.5"


def test_help_imports_no_numerics():
    code = (
        "import sys\nfrom priorhull.commands.cli import main\n"
        "try: main(['run', '--help'])\nfinally: "
        "print(sorted({'numpy', 'hydra'} & set(sys.modules)))"
    )
    assert subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.endswith("[]\n")


def test_long_work_shows_the_time_left(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", -1)
    for terminal in (False, True):
        monkeypatch.setattr(sys.stderr, "isatty", lambda shown=terminal: shown)
        monkeypatch.setenv("FORCE_COLOR", "1")
        monkeypatch.setenv("TERM", "xterm")
        with progress.progress("sampling", 4, 600) as advance:
            advance()
        assert " left" in capsys.readouterr().err


@pytest.mark.slow
def test_every_example_can_be_saved_elsewhere_and_fits_the_schema():
    schema = command("schema").json
    jsonschema.Draft7Validator.check_schema(schema)
    for name in examples():
        assert name in command("examples").out
        Path("copy.yaml").write_text(text := command("examples", name).out)
        assert known_values("copy.yaml").keys() == known_values(name).keys()
        jsonschema.validate(yaml.safe_load(text), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"model": {"nodes": {"A": {"prior": {"strength": 2}}}}}, schema)


@pytest.mark.parametrize("separator", [",", ";"])
def test_csv_holds_no_live_formula(separator):
    priorhull.run(
        {"model": {"nodes": {"=1+1;=2+2": {"p": 0.5}, "x;@y": {"p": 0.1}}}, "store": "s.zarr"}
    )
    rows = list(
        csv.reader(io.StringIO(command("show", "s.zarr", "--csv").out), delimiter=separator)
    )
    assert len(rows) == 5
    assert not any(cell.lstrip('" ')[:1] in tuple("=+@") for row in rows for cell in row)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_result_in_a_notebook():
    result = priorhull.run("parallel_independent", ["grid.levels=5", "outputs.history=30"])
    found = result.quantities["P(C=failed)"]
    assert "<td>P(C=failed)</td>" in result._repr_html_()
    assert "outer bounds" in repr(result)
    assert result.to_dataframe().loc["P(C=failed)", "interval_upper"] == found["interval"][1]
    assert result.to_xarray()["mean"].sel(quantity="P(C=failed)", end="lower") == found["mean"][0]
    assert (
        json.loads(json.dumps(result.to_dict(), allow_nan=False))
        == priorhull.load(result.store).to_dict()
    )

    point = result.grid().loc[7]
    a, b = point["A.t.failed"], point["B.t.failed"]
    exact = oracle.ParallelPair((2 * a + 3, 19 - 2 * a), (2 * b + 5, 12 - 2 * b), 1, 24).mean("C")
    draws = result.to_arviz(7).posterior["P(C=failed)"]
    assert (a, b, draws.dims) == (0.25, 0.5, ("chain", "draw"))
    assert float(draws.mean()) == pytest.approx(exact, abs=4.5 * float(draws.std()) / 100)
    assert point["P(C=failed)"] == pytest.approx(
        exact, abs=4.5 * float(draws.std()) / point["ess"] ** 0.5
    )

    for kind in ("intervals", "grid", "history", "cdf"):
        ax = result.plot(kind, ax=Figure().subplots())
        assert ax.lines
    assert np.array_equal(ax.lines[0].get_ydata(), found["cdf"]["upper"])
    with pytest.raises(priorhull.InputError, match="ages or steps"):
        result.plot("ageing", ax=Figure().subplots())


def test_a_hydra_application_keeps_its_own_state(tmp_path):
    import hydra

    from priorhull.reading.sections import settings

    Path("theirs.yaml").write_text("x: 1")
    settings.defaults.cache_clear()
    with hydra.initialize_config_dir(str(tmp_path), version_base="1.3"):
        known_values("diagnosis")
        assert hydra.compose("theirs").x == 1


def test_a_numpy_number_just_below_one_keeps_its_gap():
    assert figure(np.float64(1 - 7e-16)) == figure(1 - 7e-16) != "1"
