import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from priorhull.experiment.model import Input
from priorhull_engine.arrays import TooLargeError
from priorhull_engine.compile import bulk, instructions
from priorhull_engine.compile.tape import ONE, ZERO, Tape
from tests import oracle
from tests.models import beta, compiled, known_values


@given(st.integers(0, 10**6), st.sampled_from(["ab", "abc"]), st.booleans())
def test_random_networks_agree_with_enumeration(seed, states, tables):
    rng, states = np.random.default_rng(seed), list(states)
    nodes = oracle.random_network(rng, states, roots=3, others=4, tables=tables)
    circuit = compiled({"model": {"states": states, "nodes": nodes}}).circuit
    for held in (0, 1):
        names = rng.choice(list(nodes), 2 + held, replace=False).tolist()
        chosen = [(name, int(rng.integers(len(states)))) for name in names]
        seen, cut = dict(chosen[held:]), dict(chosen[:held])
        events = (tuple((Input(n), k) for n, k in each.items()) for each in (seen, cut))
        found = circuit.tape.values[circuit.chance(*events)]
        assert found == pytest.approx(oracle.enumerated(nodes, states, seen, cut), abs=1e-14)


@given(st.integers(0, 10**6), st.integers(1, 5))
def test_whole_tables_are_summed_as_their_entries_are(seed, states):
    """With zeros, ones, other constants and repeats, and a hash table that has to grow."""
    rng, tape = np.random.default_rng(seed), Tape()
    inputs, at = [tape.input() for _ in range(6)], rng.random(6)
    nodes = np.array([ZERO, ONE, tape.constant(0.3), tape.constant(0.6), *inputs])
    values, tables = np.array([0, 1, 0.3, 0.6, *at]), bulk.Bulk(tape)
    left, right = rng.integers(len(nodes), size=(2, 3, 700, states))
    found = [tables.dot(nodes[a], nodes[b]) for a, b in zip(left, right, strict=True)]
    expected = (values[left] * values[right]).sum(axis=2)
    assert tape.program(np.ravel(found), inputs).once(at) == pytest.approx(expected.ravel())
    constant = ((left < 4) & (right < 4) | (left == 0) | (right == 0)).all(axis=2)
    assert (np.isin(found, list(tape.values)) == constant).all()
    size = len(tape)
    assert (tables.dot(nodes[left[0]], nodes[right[0]]) == found[0]).all()
    assert len(tape) == size


def test_whole_tables_count_towards_the_limit_on_steps(monkeypatch):
    monkeypatch.setattr(bulk, "MAX_SHARED_NODES", 1500)
    tables = bulk.Bulk(tape := Tape())
    inputs = np.array([tape.input() for _ in range(1000)])
    tables.mix(inputs, inputs, ZERO, ZERO)
    with pytest.raises(TooLargeError, match="more than 1,500 arithmetic steps"):
        tables.mix(inputs, inputs[0], ZERO, ZERO)


@given(st.integers(0, 10**6))
def test_larger_trees_of_unknown_events_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    nodes = oracle.random_network(rng, ["failed", "working"], roots=7, others=12, tables=False)
    means = {name: rng.uniform(0.1, 0.9) for name, node in nodes.items() if "p" in node}
    unknown = nodes | {name: beta(p, 1 - p) for name, p in means.items()}
    found = known_values({"model": {"nodes": unknown}})
    chances = {n: (p, 1 - p) for n, p in means.items()}
    for name in list(nodes)[-3:]:
        assert found[f"P({name}=failed)"] == pytest.approx(
            oracle.enumerated(nodes, "fw", {name: 0}, chances=chances)
        )


def test_tiny_chances_keep_their_relative_precision():
    nodes = {name: beta(1e-20, 1) for name in "ABC"} | {
        "Any": {"gate": "or", "inputs": ["A", "B", "C"]},
        "Two": {"gate": "atleast", "k": 2, "inputs": ["A", "B", "C"]},
        "Not": {"gate": "not", "inputs": ["Any"]},
    }
    found = known_values({"model": {"nodes": nodes}})
    assert found["P(Any=failed)"] == pytest.approx(3e-20, rel=1e-12, abs=0)
    assert found["P(Two=failed)"] == pytest.approx(3e-40, rel=1e-12, abs=0)
    assert found["P(Not=working)"] == pytest.approx(3e-20, rel=1e-12, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("gates", [("or",), ("or", "and")])
@pytest.mark.long
def test_a_chain_of_ten_thousand_gates(gates):
    nodes, expected = {"G0": beta(1, 9)}, 0.1
    for k, gate in zip(range(1, 10_001), itertools.cycle(gates)):
        p = 1e-5 if gate == "or" else 0.9999
        nodes |= {f"E{k}": {"p": p}, f"G{k}": {"gate": gate, "inputs": [f"G{k - 1}", f"E{k}"]}}
        expected = expected * p if gate == "and" else expected + p - expected * p
    assert known_values({"model": {"nodes": nodes}})["P(G10000=failed)"] == pytest.approx(expected)


@pytest.mark.parametrize("name", ["RATIO", "SURVIVE", "FAIL", "LOGISTIC", "REST", "EXP", "CAPPED"])
def test_slopes_and_logarithms_of_each_operation(name):
    tape = Tape()
    a, b = tape.input(), tape.input()
    program = tape.program(
        [tape.mix(tape.apply(getattr(instructions, name), a, b), b, a, a)], [a, b]
    )
    at, step = np.array([[0.3, 0.6]]), 1e-6 * np.eye(2)
    expected = (program(at + step) - program(at - step))[:, 0] / 2e-6
    assert program.gradient(0, at)[0] == pytest.approx(expected, rel=1e-6)
    logs, _ = instructions.in_logs(program.code, program.blank, program.outputs, at, np.log(at))
    assert logs == pytest.approx(np.log(program(at)))


def test_a_ratio_of_vanishing_terms_is_taken_in_logarithms():
    tape = Tape()
    a, b = tape.input(), tape.input()
    program = tape.program([tape.ratio(a, tape.mix(a, 1, b, 1))], [a, b])
    logs = np.array([[-2000.0, -2000 + math.log(3)]])
    assert program(np.exp(logs), logs)[0, 0] == pytest.approx(0.25)


@pytest.mark.parametrize("weights", [(3.0, -1.0), (1.0, -3.0), (-2.0, -2.0), (1.0, -1.0)])
def test_a_quotient_of_a_difference_keeps_its_sign_and_size_where_chances_underflow(weights):
    """(a x + b y) / x, with y = x / 2 = exp(-2000) / 2."""
    tape = Tape()
    x, y = tape.input(), tape.input()
    first, second = map(tape.constant, weights)
    program = tape.program([tape.ratio(tape.mix(first, x, second, y), x)], [x, y])
    logs = np.array([[-2000.0, -2000.0 - np.log(2)]])
    assert program(np.exp(logs), logs)[0, 0] == pytest.approx(weights[0] + weights[1] / 2)
