"""The manual's application for a change. python -m tests.benchmarks.application FOLDER

The folder holds pwr/.
"""

import contextlib
import re
import sys
import tempfile
from pathlib import Path

import yaml

from tests.benchmarks import measure

PAGE = Path(__file__).parents[2] / "docs" / "application.md"
FURTHER_CASES = {
    "Shorter": {"times": {"AFW-TDP-TM-TDP": 0.5}},
    "Out": {"given": {"AFW-MDP-TM-A": "failed"}},
    "Starts": {"times": {"PumpStart": 2}},
    "Diesels": {"times": {"DieselStart": 2}},
}


def from_the_page():
    """Writes its files into this folder, and gives its experiment."""
    for text in re.findall(r"(?ms)^```(?:csv|yaml)\n(.*?)^```", PAGE.read_text()):
        Path(text.split()[1]).write_text(text)
    return yaml.safe_load(Path("outage.yaml").read_text())


def _experiments():
    """The page's model with no case and with five. Neither has the further studies."""
    experiment = from_the_page()
    for cases in ({}, experiment["model"]["cases"] | FURTHER_CASES):
        experiment["model"]["cases"] = cases
        experiment["outputs"] = {"quantities": [f"delta({name},frequency(CD))" for name in cases]}
        Path(f"{len(cases)}.yaml").write_text(yaml.safe_dump(experiment, sort_keys=False))
        yield f"{len(cases)}.yaml"


def _seconds(*command):
    return measure.used_by(sys.executable, "-m", "priorhull", *command, allowed=(0, 3)).cpu


def main(folder):
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        Path("pwr").symlink_to(folder / "pwr")
        base, five = (
            _seconds("run", file, f"store={file}.zarr", "cluster=inline") for file in _experiments()
        )
        report = _seconds("report", "5.yaml.zarr")
    rows = [
        ["The plant, with no case", f"{base:.0f}", ""],
        ["With five cases", f"{five:.0f}", f"**{five / base:.2f}** times that"],
        ["The report on those", f"{report:.0f}", f"**{report / five:.2f}** of their run"],
    ]
    measure.publish("application", measure.table(["Work", "CPU s", "Ratio"], rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
