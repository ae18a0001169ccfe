"""Quantiles, and their bounds over a range of strengths, against SciPy's CDFs on fine grids."""

import numpy as np
import pytest
from scipy import special

from priorhull_engine.priors.enclosures import read_off
from priorhull_engine.priors.envelopes import envelope
from priorhull_engine.priors.incomplete import beta_quantile, gamma_quantile

SCORES = np.linspace(-12, 12, 212)
TABLE_ERROR = 0.005  # of a tail's probability, as the manual says. It grows beyond a score of 6


def tails(first, second, logs, is_gamma):
    """Below and above the log rates or the log odds."""
    with np.errstate(over="ignore"):
        if is_gamma:
            x = np.exp(logs + np.log(second))
            return special.gammainc(first, x), special.gammaincc(first, x)
    p, rest = special.expit(logs), special.expit(-logs)
    below = np.where(
        logs < 0, special.betainc(first, second, p), special.betaincc(second, first, rest)
    )
    above = np.where(
        logs < 0, special.betaincc(first, second, p), special.betainc(second, first, rest)
    )
    return below, above


def random_line(rng, is_gamma):
    """A range of strengths, often from 0, with or without data, and in any unit."""
    high = 10 ** rng.uniform(-2, 5)
    low = rng.choice([0, high * 10 ** rng.uniform(-5, 0), high * 0.9, high])
    mean = 10 ** rng.uniform(-4, -0.1)
    data = rng.choice([0, 0, 1, 4, 30]), rng.choice([0, 0, 1, 20, 3000])
    unit = 10 ** rng.uniform(-40, 40) if is_gamma else 1.0
    slopes = np.array([mean, 1.0 if is_gamma else 1 - mean])
    strengths = np.append(np.geomspace(low or 1e-13, high, 25), rng.uniform(low, high, 8))
    ends, inside = (np.outer(s, slopes) + data for s in ([low, high], strengths))
    return ends * (1, unit), inside * (1, unit)


def worst_excess(seed, is_gamma):
    """The largest share of itself by which the smaller tail of some prior passes its bound."""
    (weak, strong), inside = random_line(np.random.default_rng(seed), is_gamma)
    worst = 0.0
    for side in (0, 1):
        table = envelope(tuple(weak), tuple(strong), is_gamma, side)
        logs = read_off(table[None], SCORES)[0]
        below, above = tails(inside[:, :1], inside[:, 1:], logs, is_gamma)
        share = np.where(SCORES < 0, below, above) / special.ndtr(-np.abs(SCORES)) - 1
        excess = share * np.where((SCORES >= 0) == side, 1, -1) / np.maximum(SCORES**2 / 36, 1)
        shown = np.abs(logs + (np.log(inside[:, 1:]) if is_gamma else 0)) < 700  # by a double
        worst = max(worst, np.where(shown, excess, 0).max())
    return worst


@pytest.mark.parametrize("is_gamma", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_no_strength_of_a_range_passes_its_envelope(seed, is_gamma):
    assert worst_excess(seed, is_gamma) < TABLE_ERROR


@pytest.mark.parametrize("unit", [1e-40, 1, 1e40])
def test_the_envelope_of_a_weak_rate_is_close_to_its_highest_quantile(unit):
    shapes = np.geomspace(1e-3, 10, 2000)
    highest = (special.gammaincinv(shapes, 0.95) / shapes * 400 / unit).max()
    table = envelope((0.0, 0.0), (800.0, 2 * unit), True, 1)
    bound = np.exp(read_off(table[None], special.ndtri([0.95]))[0, 0])
    assert highest <= bound <= 1.03 * highest


@pytest.mark.parametrize("b", [1e9, 1e10, 1e13, 1e160, 1e300])
def test_a_beta_with_a_huge_shape_has_the_quantiles_of_a_gamma(b):
    levels = np.array([0.05, 0.5, 0.95])
    expected = special.gammaincinv(1000, levels)
    assert beta_quantile(1000, b, levels) * b == pytest.approx(expected, rel=1e-5)


def test_a_far_quantile_of_a_sharp_gamma_is_nearly_that_of_a_normal():
    score = (gamma_quantile(1e10, special.ndtr(-6)) - 1e10) / 1e5
    assert score == pytest.approx(-6, abs=1e-3)


@pytest.mark.parametrize("wrong", [0.0, 0.3, np.nan])
def test_a_wrong_inverse_is_found_out(monkeypatch, wrong):
    monkeypatch.setattr(special, "betaincinv", lambda a, b, level: np.full(np.shape(level), wrong))
    levels = np.array([0.04, 0.81])
    assert beta_quantile(2, 1, levels) == pytest.approx([0.2, 0.9])
