import re
from pathlib import Path

import numpy as np
import pytest

from priorhull import InputError
from priorhull.experiment import Input
from priorhull.reading.experiment import read_experiment
from priorhull.reading.quantities import chance
from tests.models import bounds, known_values

LAWN = Path(__file__).parents[1] / "data" / "lawn.bif"


def test_rows_are_matched_by_their_labels():
    found = known_values(LAWN, "outputs.quantities=[P(Rain=<5|Wet=yes)]")
    wet = np.array([0.6 * 0.95, 0.3 * 0.95 + 0.7 * 0.4, 0.9])
    assert found["P(Wet=yes)"] == pytest.approx(wet.mean())
    assert found["P(Rain=<5|Wet=yes)"] == pytest.approx(wet[1] / wet.sum())
    assert found['P(Rain=">=5")'] == pytest.approx(1 / 3)


def test_one_row_can_be_amended_and_the_rest_widened():
    nodes = {"Hose": {"table": [{"when": ["none"], "p": 0.1}]}}
    experiment = {
        "model": {"file": str(LAWN), "widen": {"s": 2, "factor": 1.2}, "nodes": nodes},
        "grid": {"levels": 2},
    }
    found = bounds(experiment, "outputs.quantities=[P(Hose=on|Rain=none),P(Hose=on|Rain=<5)]")
    assert found["P(Hose=on|Rain=none)"]["mean"] == [0.1, 0.1]
    assert found["P(Hose=on|Rain=<5)"]["mean"] == pytest.approx([0.25, 0.36])


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("0.9, 0.1", "0.9, 0.2", "n.bif:9: this row sums to 1.1"),
        ("(off, <5)", "(off, 5)", "n.bif:13: '5' is not a state of Rain"),
        ("(off, <5)", "(off, none)", "this row is given twice"),
        ("default 0.95, 0.05;", "", "no row for [on, none]"),
        ("[ 3 ]", "[ 4 ]", "said to have 4 states"),
    ],
)
def test_faults_are_named(old, new, expected):
    Path("n.bif").write_text(LAWN.read_text().replace(old, new))
    with pytest.raises(InputError) as caught:
        known_values("n.bif")
    assert expected in str(caught.value)


def test_public_networks_agree_with_pyagrum(shared):
    import pyagrum

    paths, rng = sorted((shared / "public" / "bif").glob("*.bif")), np.random.default_rng(0)
    assert paths
    for path in paths:
        nodes, text = read_experiment(path).model.nodes, path.read_text()
        # pyAgrum cannot read such names as <5, so its copy has them spelled plainly.
        odd = {s for node in nodes.values() for s in node.states if not re.fullmatch(r"\w+", s)}
        for k, state in enumerate(sorted(odd, key=len, reverse=True)):
            text = text.replace(state, f"odd{k}")
        Path("plain.bif").write_text(text)
        network = pyagrum.loadBN("plain.bif")
        for seen in (0, 1, 3):
            peer = pyagrum.LazyPropagation(network)
            for name in rng.choice(list(nodes), seen, replace=False).tolist():
                chances = peer.posterior(name).toarray()
                peer.addEvidence(name, int(rng.choice(len(chances), p=chances / chances.sum())))
            held = {
                n: int(peer.posterior(n).toarray().argmax()) for n in nodes if peer.hasEvidence(n)
            }
            evidence = tuple((Input(name), state) for name, state in held.items())
            model = read_experiment(path).model
            asked = {
                chance(model, ((Input(n), 0),), evidence).name: n for n in nodes if n not in held
            }
            found = known_values(
                {"model": {"file": str(path)}, "outputs": {"quantities": list(asked)}}
            )
            for quantity, name in asked.items():
                assert found[quantity] == pytest.approx(
                    peer.posterior(name).toarray()[0], rel=1e-5, abs=1e-9
                )
