"""Known chances and prior means keep their relative precision, however small they are."""

import itertools
import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from priorhull import InputError
from priorhull.experiment.priors import block_of
from priorhull.reading.experiment import read_experiment
from priorhull.reading.text.overrides import parse

NINES = "0." + "9" * 20
THREE = "states: [a, b, c], "


def read(node, *overrides, **options):
    Path("e.yaml").write_text(f"model:\n  nodes:\n    A: {{{node}}}\n")
    return read_experiment("e.yaml", parse(overrides), **options)


def chance(node, *overrides):
    """It must be the very same when it is read from a store's copy."""
    first = read(node, *overrides)
    copy = replace(first.source, document=json.loads(json.dumps(first.source.document)))
    again = read_experiment(copy)
    assert again.source.document == first.source.document
    own, copied = (
        block_of(e) or e for e in (each.model.nodes["A"].law.chance for each in (first, again))
    )
    with np.printoptions(precision=20, floatmode="unique"):
        assert repr(copied) == repr(own)
    return own


def close(*values):
    return pytest.approx(values, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("node", "expected"),
    [
        ("p: 0.999999999999", (0.999999999999, 1e-12)),
        ("p: 0.9999999999999999", (1, 1e-16)),
        (f"p: {NINES}", (1, 1e-20)),
        ("p: 0." + "9" * 300, (1, 1e-300)),
        ("p: 99.999999999999999999%", (1, 1e-20)),
        ("p: 299999999999999/300000000000000", (1, 1 / 3e14)),
        ("p: 1e-300", (1e-300, 1)),
        ("p: {working: 1e-20}", (1, 1e-20)),
        ("p: {failed: 1e-20, working: 1}", (1e-20, 1)),
        (THREE + "p: {a: 0.5, c: 0.49999999999999999999}", (0.5, 1e-20, 0.5)),
        (THREE + "p: {a: 0.5, c: 0.4999999999999999}", (0.5, 1e-16, 0.5)),
        (THREE + "p: {a: 0.999999999999, b: 0.99999e-12}", (1 - 1e-12, 0.99999e-12, 1e-17)),
        (THREE + "p: {a: 1e-30, b: 1e-200}", (1e-30, 1e-200, 1)),
        (THREE + "p: {a: 0.3, b: 0.7}", (0.3, 0.7, 0)),
        (THREE + "p: {a: 1/3, b: 2/3}", (1 / 3, 2 / 3, 0)),
        (THREE + f"p: {{a: 0.9, b: {1 - 0.9}}}", (0.9, 0.1, 0)),
    ],
)
def test_a_row_and_what_it_leaves(node, expected):
    assert chance(node).values == close(*expected)


def test_an_override_keeps_its_digits():
    assert chance("p: 0.5", f"model.nodes.A.p={NINES}").values == close(1, 1e-20)


@pytest.mark.parametrize(
    ("written", "stored"),
    [("1/3", 1 / 3), ("0.10000000000000000555", 0.1), ("5%", 0.05), ("1.0", 1), (NINES, NINES)],
)
def test_a_store_holds_a_double_wherever_that_serves(written, stored):
    assert read(f"p: {written}").source.document["model"]["nodes"]["A"]["p"] == stored


@pytest.mark.parametrize(
    ("prior", "low", "high"),
    [
        ("t: [0.99999999999, 0.9999999999999]", (1 - 1e-11, 1e-13), (1 - 1e-13, 1e-11)),
        (f"t: [{NINES}, 1]", (1, 0), (1, 1e-20)),
        (f"t: [{1e-20 / 7}, {1e-18 / 7}]", (1e-20 / 7, 1), (1e-18 / 7, 1)),
        ("t: [1e-300, 3e-300]", (1e-300, 1), (3e-300, 1)),
        ("t: {failed: [1e-20, 1e-18], working: 1}", (1e-20, 1), (1e-18, 1)),
        (f"t: {{failed: [0, 1e-13], working: [{NINES}, 1]}}", (0, 1), (1e-20, 1)),
    ],
)
def test_the_ends_of_t(prior, low, high):
    box = chance(f"prior: {{s: 2, {prior}}}").t
    assert (tuple(box.low), tuple(box.high)) == (close(*low), close(*high))


@given(st.lists(st.tuples(*[st.sampled_from([0, 1, 2, 5, 9])] * 4), min_size=2, max_size=2))
def test_each_end_of_a_box_is_its_furthest_corner(digits):
    """Against every corner: all states but one at an end, and that one taking the rest."""
    scales = [Fraction(1, 10**k) for k in (1, 1, 14, 25)]
    ends = [sorted(d * scale for d in pair) for *pair, scale in zip(*digits, scales, strict=True)]
    ends.append([Fraction(0), Fraction(1)])
    corners = []
    for free, corner in itertools.product(range(5), itertools.product(*ends)):
        corner = list(corner)
        corner[free] += 1 - sum(corner)
        if ends[free][0] <= corner[free] <= ends[free][1]:
            corners.append(corner)
    t = ", ".join(f"s{k}: [{low}, {high}]" for k, (low, high) in enumerate(ends))
    if corners:
        box = chance(f"states: [s0, s1, s2, s3, s4], prior: {{s: 1, t: {{{t}}}}}").t
        assert tuple(box.low) == close(*(float(min(e)) for e in zip(*corners, strict=True)))
        assert tuple(box.high) == close(*(float(max(e)) for e in zip(*corners, strict=True)))


@pytest.mark.parametrize(
    ("prior", "shapes"),
    [
        ("constrained: 1e-20", (0.5, 5e19)),
        ("constrained: 1e-300", (0.5, 5e299)),
        (f"constrained: {NINES}", (5e19, 0.5)),
        ("beta: {a: 1e-300, b: 2}", (1e-300, 2)),
        ("beta: {a: 1e-200, b: 3e-200}", (1e-200, 3e-200)),
        ("beta: {a: 0.5, b: 5e19}", (0.5, 5e19)),
        # This confidence is one standard deviation, so the small shape is (mean / sd)^2.
        ("interval: [1e-20, 3e-20], confidence: 0.6826894921370859", (4, 2e20)),
        (f"interval: [{NINES[:-1]}7, {NINES}], confidence: 0.6826894921370859", (2e20, 4)),
    ],
)
def test_the_shapes_of_one_prior(prior, shapes):
    found = chance(f"prior: {{{prior}}}")
    assert tuple(found.s.low * found.t.low) == close(*shapes)


@pytest.mark.parametrize(
    "node",
    [
        "p: 1e-400",
        "p: 1e-999999999",
        "p: 1e-200/1e200",
        "p: 0." + "9" * 350,
        "prior: {s: 2, t: [1e-400, 0.1]}",
        "prior: {beta: {a: 1e-320, b: 1e15}}",
        "rate: 1e-400",
    ],
)
def test_what_a_double_cannot_hold_is_refused_except_in_an_old_store(node):
    with pytest.raises(InputError, match=r"e.yaml:3: model.nodes.A.*too small to compute with"):
        read(node)
    assert "A new run would refuse this" in read(node, tolerant=True).warnings[0]


def test_a_rounded_row_is_rescaled_with_a_note():
    row = "{a: 0.167, b: 0.167, c: 0.667}"
    expected = close(0.167 / 1.001, 0.167 / 1.001, 0.667 / 1.001)
    assert chance(f"{THREE}p: {row}").values == expected
    assert tuple(chance(f"{THREE}prior: {{s: 2, t: {row}}}").t.high) == expected
    assert tuple(chance(f"{THREE}prior: {{constrained: {row}}}").t.low) == expected
    for node in (f"p: {row}", f"prior: {{s: 2, t: {row}}}"):
        (note,) = read(THREE + node).warnings
        assert note.startswith("e.yaml:3: model.nodes.A.p")
        assert "sum to 1.001, and are rescaled" in note
    assert chance(THREE + "p: {a: 0.33, b: 0.33, c: 0.33}").values == close(1 / 3, 1 / 3, 1 / 3)
    assert not read(THREE + "p: {a: 0.1, b: 0.2, c: 0.7}").warnings


@pytest.mark.parametrize("form", ["p", "t"])
def test_rounded_alpha_factors(form):
    alpha = {form: {1: 0.95, 2: 0.03, 3: 0.015}} | ({"s": 2} if form == "t" else {})
    found = read_experiment({"model": {"groups": {"G": {"members": list("ABC"), "alpha": alpha}}}})
    prior = found.model.groups["G"].prior
    assert (prior.block.t.low if form == "t" else prior.values)[2] == pytest.approx(0.015 / 0.995)
    assert "sum to 0.995" in found.warnings[0]


@pytest.mark.parametrize(
    ("node", "cause"),
    [
        ("p: {a: 0.2, b: 0.2, c: 0.62}", "sum to 1.02"),
        ("p: {a: 0.995}", "unless one state alone is left out"),
        ("prior: {s: 2, t: {a: [0.6, 1], b: 0.405}}", "the lower ends sum to 1.005"),
    ],
)
def test_what_is_not_plainly_rounding_is_refused(node, cause):
    with pytest.raises(InputError, match=cause):
        read(THREE + node)


def test_a_small_rest_that_no_one_state_takes_is_named():
    assert "leave 1e-09 to several states" in read(THREE + "p: {a: 0.999999999}").warnings[0]


def test_many_notes_are_counted():
    nodes = {f"N{k}": {"p": {"failed": 0.5, "working": 0.501}} for k in range(25)}
    warnings = read_experiment({"model": {"nodes": nodes}}).warnings
    assert (len(warnings), warnings[-1]) == (11, "there are 15 more rescaled rows.")
