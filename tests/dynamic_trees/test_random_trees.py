"""Every node of a random tree has the chance that the rules give it."""

import math

import numpy as np
import pytest

from priorhull.errors import InputError
from tests.dynamic_trees.reference import Enumerated, simulated
from tests.dynamic_trees.trees import random_tree
from tests.models import compiled, known_values

AGE = 1.3
RUNS, ERRORS = 1500, 4.5  # of a simulation, and the standard errors by which it may differ


def chances_of(nodes):
    """By node. None if they depend on an open order."""
    try:
        values = known_values({"model": {"nodes": nodes}, "outputs": {"ages": [AGE]}})
    except InputError as error:
        if "at one instant" in str(error):
            return None
        raise
    return {name: values[f"P({name}=failed)@{AGE}"] for name in nodes if name != "Rule"}


def check_against_every_history(seeds):
    answered = 0
    for seed in seeds:
        nodes = random_tree(np.random.default_rng(seed))
        if (chances := chances_of(nodes)) is None:
            continue
        answered += 1
        for backwards in (False, True):
            reference = Enumerated(nodes, backwards)
            states = reference.at(AGE)
            expected = {name: states @ reference.is_failed(name) for name in chances}
            assert chances == pytest.approx(expected, rel=1e-8, abs=1e-14), seed
        asked = {"model": {"nodes": nodes}, "outputs": {"quantities": ["mttf(Top)"]}}
        if (mean := reference.mean_life("Top")) == math.inf:
            with pytest.raises(InputError, match=r"Top (may never fail|can outlive)|needs Top"):
                known_values(asked)
        elif any("rate" in node for node in nodes.values()):
            assert known_values(asked)["mttf(Top)"] == pytest.approx(mean, rel=1e-6), seed
    assert answered > 0.7 * len(seeds)


@pytest.mark.slow
def test_chances_and_mean_lives_are_those_of_every_history():
    check_against_every_history(range(40))


@pytest.mark.slow
@pytest.mark.long
def test_more_trees():
    check_against_every_history(range(40, 190))


def is_near(chances, shares):
    return all(
        abs(shares[name] - p) <= ERRORS * math.sqrt(p * (1 - p) / RUNS) + 2 / RUNS
        for name, p in chances.items()
    )


@pytest.mark.slow
def test_a_simulation_agrees():
    trees = [random_tree(np.random.default_rng(seed)) for seed in range(1000, 1012)]
    answered = [(nodes, chances) for nodes in trees if (chances := chances_of(nodes))]
    assert len(answered) >= 8
    for nodes, chances in answered:
        shares = simulated(nodes, AGE, RUNS, np.random.default_rng(0))
        assert is_near(chances, shares), nodes
        assert not is_near({name: 0.75 * p for name, p in chances.items()}, shares)


def with_unknown_rates(nodes):
    """The parts with one rate share one unknown. Also gives those rates, in the order of draws."""
    owners, changed = {}, dict(nodes)
    for name, node in nodes.items():
        if "rate" in node:
            owner = owners.setdefault(node["rate"], name)
            prior = {"u": 5, "v": node["rate"]} if owner == name else {"same_as": owner}
            changed[name] = node | {"rate": prior}
    return changed, np.array(list(owners))


@pytest.mark.slow
def test_the_tape_gives_the_same_at_unknown_rates_and_keeps_its_trends():
    trends = 0
    for seed in range(2000, 2025):
        nodes = random_tree(np.random.default_rng(seed))
        if (chances := chances_of(nodes)) is None:
            continue
        unknown, rates = with_unknown_rates(nodes)
        analysis = compiled({"model": {"nodes": unknown}, "outputs": {"ages": [AGE]}})
        questions = analysis.plan.questions
        places = [analysis.question[f"P({name}=failed)@{AGE}"] for name in chances]
        values = questions.program(rates * (1 + 0.5 * np.eye(len(rates) + 1, len(rates), -1)))
        assert values[0, places] == pytest.approx(list(chances.values()), rel=1e-8), seed
        for place in places:
            for block, direction in questions.asked[place].directions.items():
                trends += 1
                assert direction * (values[block + 1, place] - values[0, place]) > -1e-9, seed
    assert trends
