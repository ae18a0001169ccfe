"""A file format takes one row."""

import ast
from pathlib import Path

import pytest

from priorhull import reading
from priorhull.errors import InputError
from priorhull.reading.experiment import read_experiment
from priorhull.reading.formats import Parts, recognition
from priorhull.reading.text.entries import Entry
from tests.models import known_values

PUMP = {"model": {"nodes": {"Pump": {"rate": 0.25}}}}


def test_an_unknown_kind_is_an_error():
    with pytest.raises(InputError, match="'odds' is not a kind of quantity"):
        read_experiment(PUMP | {"outputs": {"quantities": "odds(Pump)"}})


def test_a_new_format_gives_nodes_and_quantities(monkeypatch):
    def read_pairs(file):
        lines = enumerate(map(str.split, file.data.decode().splitlines()), 1)
        nodes = {name: Entry.of({"p": p}, file.name, line) for line, (name, p) in lines}
        return Parts(nodes, quantities=[Entry.of("P(A=failed,B=failed)", file.name)])

    Path("parts.pairs").write_text("A 0.5\nB 0.25")
    with pytest.raises(InputError, match=r"\.xml \(Open-PSA\), \.bif, .*, \.yaml or \.yml"):
        read_experiment({"model": {"file": "parts.pairs"}})
    formats = [*recognition.FORMATS, recognition.Format((".pairs",), read_pairs)]
    monkeypatch.setattr(recognition, "FORMATS", formats)
    Path("inner.yaml").write_text("file: parts.pairs")
    for experiment in ("parts.pairs", {"model": {"file": "inner.yaml"}}):
        assert known_values(experiment)["P(A=failed,B=failed)"] == 0.125


@pytest.mark.parametrize(
    ("part", "barred"),
    [
        ("formats", {"merge", "widening", "wider_priors", "experiment"}),
        ("sections", {"formats", "merge", "widening", "experiment"}),
        ("text", {"formats", "merge", "sections", "sheets"}),
    ],
)
def test_reading_flows_one_way(part, barred):
    for path in (Path(reading.__file__).parent / part).rglob("*.py"):
        for line in ast.walk(ast.parse(path.read_text())):
            if isinstance(line, ast.ImportFrom) and line.module.startswith("priorhull.reading"):
                used = {f"{line.module}.{each.name}".split(".")[2] for each in line.names}
                assert not used & barred, path
