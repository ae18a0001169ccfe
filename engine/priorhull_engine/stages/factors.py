"""Factors of the likelihood on a mesh, and how far they bend between its points."""

from typing import NamedTuple

import numpy as np
from scipy.special import xlog1py, xlogy

from priorhull_engine.arrays import Floats


class Factor(NamedTuple):
    """A function w >= 0. On each cell it is within `bend` of the line through its `values`."""

    values: Floats  # [..., point]
    bend: Floats  # [..., cell]


def log_likelihood(failures: Floats | float, passes: Floats | float, y: Floats) -> Floats:
    return xlogy(failures, y) + xlog1py(passes, -y)


def likelihood(d: float, m: float, mesh: Floats, log_scale: float = 0.0) -> Factor:
    """w = exp(log_scale) y^d (1 - y)^m. A line errs by at most width^2 |w''| / 8, where

    w'' = d (d - 1) y^(d-2) (1 - y)^m - 2 d m y^(d-1) (1 - y)^(m-1) + m (m - 1) y^d (1 - y)^(m-2)
        = y^(d-2) (1 - y)^(m-2) q(y),   q(y) = d (d - 1) - 2 d (n - 1) y + n (n - 1) y^2,

    and n = d + m. The first form serves next to 0 and 1, and the second where its terms cancel.
    """
    left = mesh[:-1]
    right = mesh[1:]
    n = d + m
    log_width = np.log(right - left)

    def peak(i: float, j: float, widths: int = 2) -> Floats:
        """The greatest y^i (1 - y)^j on each cell, times the scale and a power of the width."""
        mode = np.clip(i / (i + j) if i + j else 0.0, left, right)
        logs = np.max([log_likelihood(i, j, y) for y in (left, right, mode)], axis=0)
        return np.exp(logs + log_scale + widths * log_width)

    terms = ((d * (d - 1), d - 2, m), (2 * d * m, d - 1, m - 1), (m * (m - 1), d, m - 2))
    apart = sum((abs(c) * peak(i, j) for c, i, j in terms if c), np.zeros(len(left)))
    y = np.array([left, right, np.clip(d / n if n else 0.0, left, right)])
    quadratic = np.abs(d * (d - 1) - 2 * d * (n - 1) * y + n * (n - 1) * y * y).max(axis=0)
    bend = np.fmin(np.fmin(apart, quadratic * peak(d - 2, m - 2)) / 8, peak(d, m, widths=0))
    return Factor(np.exp(log_likelihood(d, m, mesh) + log_scale), bend)


def above_product(factor: Factor, function: Floats) -> Floats:
    """Values [..., point] whose line lies above w f, for an f that is linear on each cell.

    The product of two lines passes its own chord by at most -(change in w) (change in f) / 4.
    """
    values = factor.values * function
    size = np.maximum(np.abs(function[..., 1:]), np.abs(function[..., :-1]))
    excess = np.maximum(-np.diff(factor.values) * np.diff(function), 0) / 4 + factor.bend * size
    edge = np.zeros((*excess.shape[:-1], 1))
    return values + np.maximum(np.append(edge, excess, -1), np.append(excess, edge, -1))
