import csv
import io
from pathlib import Path

import pandas
import pytest

from priorhull.clusters import workers
from tests.conftest import command
from tests.processes import stamps

SWEEP = [
    "run",
    "-m",
    "four_trains",
    "model.groups.trains.alpha.s=1,-2,4",
    "grid.levels=2",
    "store=sweep",
]


def test_a_sweep_goes_on_past_a_failed_point_and_resumes():
    done = command(*SWEEP)
    stores = sorted(Path("sweep").iterdir())
    assert (done.status, len(stores)) == (2, 2)
    assert "model.groups.trains.alpha.s=-2: command line" in done.err
    before = [stamps(each) for each in stores]
    assert command(*SWEEP).out == done.out
    assert [stamps(each) for each in stores] == before

    listed = command("list", "sweep", "--json").json
    assert [each["settings"] for each in listed] == [
        {"model.groups.trains.alpha.s": s} for s in (1, 4)
    ]
    assert listed[1]["quantities"]["alpha(trains,2)"]["mean"] == pytest.approx([1 / 40, 1.12 / 40])
    assert "0.025 to 0.028" in command("compare", *stores).out
    Path(stores[0], "manifest/files/c.0").unlink()
    assert "unfinished" in command("list", "sweep").out


@pytest.mark.slow
@pytest.mark.long
def test_a_sweep_shares_one_cluster(monkeypatch):
    opened, original = [], workers.local.local_client
    monkeypatch.setattr(workers, "_START_SECONDS", 0)
    monkeypatch.setattr(workers.local, "local_client", lambda *e: opened.append(e) or original(*e))
    found = command(
        "run", "power_lines", "-m", "seed=range(1,4)", "cluster.workers=1", "--json"
    ).json
    assert [each["overrides"] for each in found] == [["seed=1"], ["seed=2"], ["seed=3"]]
    assert len({each["store"] for each in found}) == 3
    assert len(opened) == 1


@pytest.mark.slow
@pytest.mark.usefixtures("brief_proofs")
def test_a_sweep_over_requirements():
    asked = ["P(A=failed)<0.3", "P(A=failed|C=working)<0.4"]
    run = ["run", "parallel_independent", "sampler.ess=400", "--json"]
    points = command(*run, "-m", f"outputs.require={','.join(asked)}").json
    assert [list(each["requirements"]) for each in points] == [[each] for each in asked]
    assert list(command(*run, f"+outputs.require.0={asked[0]}").json["requirements"]) == asked[:1]


def test_stores_of_one_name_are_told_apart():
    for year in ("y1", "y2"):
        command("run", "diagnosis", f"store={year}/r.zarr")
    headings = command("compare", "y1/r.zarr", "y2/r.zarr").out.splitlines()[0]
    assert headings.split() == ["y1/r.zarr", "y2/r.zarr"]


def test_points_are_named_by_their_settings_and_have_verdicts():
    Path("e.yaml").write_text(
        "model: {nodes: {'=A': {prior: {s: 2}}}}\ndata: [{node: '=A', failures: 0, trials: 1}]\n"
        "outputs: {require: ['P(\"=A\"=failed) < 0.1']}"
    )
    table = command("run", "-m", "e.yaml", "data.0.trials=8,98", "store=sweep").out.splitlines()
    assert ["depends on the prior, proved" in table[3], " met, proved" in table[4]] == [True, True]
    headings = command("compare", "sweep").out.splitlines()[0]
    assert headings.split() == ["data.0.trials=8", "data.0.trials=98"]
    tidy = pandas.read_csv(io.StringIO(command("compare", "sweep", "--csv").out))
    judged = tidy.dropna(subset="verdict").set_index("data.0.trials")
    assert (len(tidy), judged["verdict"].to_dict()) == (4, {8: "depends on the prior", 98: "met"})
    assert list(judged["mean_upper"]) == pytest.approx([0.2, 0.02])
    Path("=1+1.yaml").write_text(Path("e.yaml").read_text())
    command("run", "=1+1.yaml", "store=@x")
    cells = csv.reader(io.StringIO(command("compare", "@x", "sweep", "--csv").out))
    assert {cell[:2] for row in cells for cell in row if cell[:1] in tuple("'=@")} == {"'@", "'="}
