"""Galileo files: any spelling gives one model, and every error names its line."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from priorhull.errors import InputError
from priorhull.reading.experiment import read_experiment
from tests.dynamic_trees.trees import as_galileo, random_tree
from tests.models import known_values

STANDBY = 'toplevel "S";\n"S" csp "A" "B";\n"A" lambda=0.5;\n"B" lambda=0.25 dorm=0;\n'
GAPS = st.sampled_from([" ", "\t", "  ", "\n", "\r\n", " /* a; \n b */ ", " // c; d\n"])


def saved(text, **model):
    Path("m.dft").write_bytes(text.encode())
    return {"model": {"file": "m.dft", **model}}


def meaning(model):
    def law(node):
        return node.law.level and node.law.level.values

    nodes = {
        n: (vars(v).get("gate"), vars(v).get("k"), v.inputs, law(v)) for n, v in model.nodes.items()
    }
    triggers = {part: set(names) for part, names in model.dynamics.triggered_by.items()}
    return nodes, triggers, model.dynamics.dormancy, model.dynamics.modules


@settings(max_examples=40)
@given(st.integers(0, 10_000), st.data())
def test_any_spelling_of_a_tree_gives_the_model_that_yaml_gives(seed, data):
    nodes = random_tree(np.random.default_rng(seed))
    text = ""
    for statement in data.draw(st.permutations(as_galileo(nodes))):
        gap, style = data.draw(GAPS), data.draw(st.integers(0, 3))
        words = [word if '"' in word or style else word.upper() for word in statement]
        words = [word.strip('"') if style == 1 else word for word in words]
        text += gap.join(words).replace("=", " = " if style == 2 else "=") + f";{gap}"
    expected = read_experiment({"model": {"nodes": nodes}, "outputs": {"ages": [1]}})
    assert meaning(read_experiment(saved(text)).model) == meaning(expected.model)


@settings(max_examples=150)
@given(st.integers(0, 200), st.integers(0, 6), st.text('";=/*\n 0-e.xAS\x00é', max_size=3))
def test_a_damaged_file_is_read_or_refused_at_a_line(start, length, inserted):
    text = STANDBY + '"D" pdep=0.5 "A" "B";\n"V" 1of2 "A" "S";\n"Q" seq "A" "B";\n'
    start %= len(text)
    try:
        read_experiment(saved(text[:start] + inserted + text[start + length :]))
    except InputError as error:
        if not re.match(r"m\.dft(:\d+: |: this is not a text file)", str(error)):
            raise


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"A" "B";', '"A" "B"', ":3: .*semicolon"),
        ("0.5;", "0.5", ":4: .*semicolon"),
        ("dorm=0;", "dorm=0", ":4: .*no semicolon"),
        ('"A" "B"', '"A" "C"', ":2: nothing defines 'C'"),
        ("csp", "pand-excl", ":2: .*'pand-excl' is not read"),
        ("csp", "2of3", ":2: S is a 2of3, and has 2 inputs"),
        ("csp", "cps", ":2: 'cps' is not a gate"),
        ("0.5", "-0.5", ":3: lambda"),
        ("0.5", "0,5", ":3: lambda"),
        ("0.5", "0.5 repair=2", ":3: .*no repair"),
        ("lambda=0.5", "shape=2 rate=1", ":3: .*constant rate"),
        ("dorm=0", "dorm=1.5", ":4: dorm"),
        ('"B" lambda', '"A" lambda', ":4: A is defined twice, first on line 3"),
        ('toplevel "S";', "", ":1: no statement 'toplevel'"),
        ('"A" lambda=0.5', '"A" or "S"', ":[23]: the model has a cycle"),
    ],
)
def test_errors_name_their_line(old, new, words):
    with pytest.raises(InputError, match=rf"m\.dft{words}"):
        read_experiment(saved(STANDBY.replace(old, new)))


def test_the_top_event_gets_a_chance_and_a_mean_life():
    values = known_values(saved(STANDBY))
    assert values["P(S=failed)@1"] == pytest.approx(1 - 2 * math.exp(-0.25) + math.exp(-0.5))
    assert values["mttf(S)"] == pytest.approx(6)
    assert "mttf(S)" not in known_values(saved(STANDBY.replace("csp", "pand")))


def test_a_pdep_throws_one_coin_for_all_its_dependents():
    text = "toplevel T; T and A B; A lambda=0; B prob=0; C lambda=2; D pdep=0.3 C A B;"
    assert known_values(saved(text))["P(T=failed)@1"] == pytest.approx(-0.3 * math.expm1(-2))


def test_a_csp_whose_spare_has_no_dormancy_gets_a_warning():
    assert not read_experiment(saved(STANDBY)).warnings
    (warning,) = read_experiment(saved(STANDBY.replace(" dorm=0", ""))).warnings
    assert warning.startswith("m.dft:4: the spare B of a csp has no dorm")


@pytest.mark.parametrize("model", [{}, {"mission_time": 3}])
@pytest.mark.parametrize("kind", ["csp", "and"])
def test_widened_rates_stay_rates(kind, model):
    experiment = saved(STANDBY.replace("csp", kind), widen={"factor": 2}, **model)
    rate = read_experiment(experiment).model.law("B").rate.block
    assert (rate.v.low, rate.v.high, rate.u.low) == (0.125, 0.5, 2)


def test_an_amended_spare_keeps_its_dormancy():
    assert known_values(saved(STANDBY, nodes={"B": {"rate": 0.1}}))["mttf(S)"] == pytest.approx(12)
