"""Checks a certificate of priorhull: `priorhull-check FILE`, or `python THIS_FILE FILE`.

The status is 0 if every claim holds, 1 if one is not shown to, and 2 if the file cannot be read.
The model, the data and the claims come from statement.json alone. The arrays are hints: a wrong one
can make a true claim fail, but none can make a false claim pass.

THE PROOF. A claim says that a *gain* g(Q) of a node's chance Q has a negative posterior mean under
every prior. That is so if E[g(Q) L] < 0, where L is the likelihood. Functions are given on a *mesh*
from 0 to 1, and are linear between its points. The tree's branches are joined in *stages*. A *plan*
is E[g L] as a function of the chance so far, for one choice of laws for the later branches. Going
backwards, a stage turns a few plans into many, and the file names a few that lie above these. Under
any prior, the true function then lies below some sum of the plans, with weights that are not
negative. So the claim holds if every plan has a negative mean at the start.

ROUNDING. Arithmetic is that of IEEE doubles, and each number of the statement is taken as the
nearest double. exp, log, log1p and lgamma are assumed to err by under 2e-15 of their value (lgamma:
plus 2e-15). A formula of a few dozen operations then errs by under SHORT times the sizes of its
terms, and a sum of a million terms by under 1e-9 times them. No cell is narrower than NARROWEST of
its place, so rounding moves a value by under 1e-9 of a cell. Each bound is moved outwards by LONG
times those sizes, which covers all of this, and by TINY, which covers underflow.
"""

import io
import itertools
import json
import math
import os
import sys
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

Array = np.ndarray
Numbers = tuple[float, ...]
SHORT, LONG, TINY, NARROWEST = 1e-14, 1e-8, 1e-250, 1e-5
LARGEST, LEAST_NUMBER, LEAST_WIDTH = 1e30, 1e-50, 1e-100  # so that no underflow is magnified
# These keep time and memory within bounds. Work is counted in entries of tables, for one claim.
MOST_BYTES, MOST_MEMBER_BYTES, MOST_NODES, MOST_CLAIMS, MOST_TESTS = 5e8, 2e7, 1000, 50, 1e9
MOST_POINTS, MOST_MOVES, MOST_TERMS, MOST_ENTRIES, MOST_WORK = 2000, 1000, 4096, 2e7, 1e10
SIDES = {"lower": "least", "upper": "most"}


class NotShownError(Exception):
    """The hints do not prove the claim. A file that cannot be read raises ValueError instead."""


def require(condition: Any, complaint: str, kind: type[Exception] = ValueError) -> None:
    if not condition:
        raise kind(complaint)


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    require(len(dict(pairs)) == len(pairs), "a key or a member of the zip occurs twice")
    return dict(pairs)


def read_file(path: str) -> tuple[Any, dict[str, Array]]:
    require(os.path.isfile(path), "there is no such file")
    require(os.path.getsize(path) <= MOST_BYTES, "it is too large")
    contents, arrays = {}, {}
    with zipfile.ZipFile(path) as archive:
        members = without_repeats([(m.filename, m) for m in archive.infolist() if not m.is_dir()])
        sizes = [member.file_size for member in members.values()]
        require("statement.json" in members, "it has no statement.json")
        require(max(sizes) <= MOST_MEMBER_BYTES and sum(sizes) <= MOST_BYTES, "it is too large")
        for name, member in members.items():
            require(member.compress_type <= zipfile.ZIP_DEFLATED, f"{name} is not just deflated")
            contents[name] = archive.open(member).read(member.file_size)
    statement = json.loads(contents.pop("statement.json"), object_pairs_hook=without_repeats)
    for name, content in contents.items():
        stream = io.BytesIO(content)  # only its header is parsed, and nothing is unpickled
        require(stream.read(8) == b"\x93NUMPY\x01\x00", f"{name} is not a .npy of version 1")
        shape, by_columns, kind = np.lib.format.read_array_header_1_0(stream)
        require(kind == np.dtype("<f8"), f"{name} does not hold plain doubles")
        array = np.frombuffer(content, kind, offset=stream.tell())
        require(array.size == math.prod(shape), f"{name} misstates its shape")
        require((np.abs(array) <= LARGEST).all(), f"{name} holds NaN, or too large a number")
        arrays[name.removesuffix(".npy")] = array.reshape(shape, order="F" if by_columns else "C")
    return fields(statement, "the statement", "model data claims"), arrays


def fields(entry: Any, place: str, needed: str, optional: str = "") -> Any:
    """Another key might change what is meant, so it is refused."""
    keys = set(entry) - set(optional.split()) if isinstance(entry, dict) else None
    require(keys == set(needed.split()), f"{place} must have just these keys: {needed}")
    return entry


def number(value: Any, place: str, most: float = 1.0, least: float = 0.0) -> float:
    is_within = type(value) in (int, float) and least <= value <= most
    require(is_within, f"{place} must be a number from {least:g} to {most:g}")
    require(not 0 < abs(value) < LEAST_NUMBER, f"{place} is too near to 0")
    return float(value)


def interval(value: Any, place: str, most: float) -> Numbers:
    ends = value if isinstance(value, list) and len(value) == 2 else [value, value]
    low = number(ends[0], place, most)
    return low, number(ends[1], place, most, least=low)


@dataclass
class TreeNode:
    """A gate that fails if k of its inputs do, a part with ranges of s and t, or a known chance."""

    inputs: tuple[int, ...] = ()
    k: int = 0  # 1 for an `or`
    prior: tuple[Numbers, ...] = ()
    known: float = 0.0
    failures: float = 0.0
    passes: float = 0.0

    @property
    def is_tested(self) -> bool:
        return bool(self.failures or self.passes)


class FaultTree(list[TreeNode]):
    """Inputs come before their gate. An `and` or an `or` becomes a balanced tree of pairs."""

    def __init__(self, model: Any, data: Any) -> None:
        self.nodes, self.numbers = dict(fields(model, "model", "nodes")["nodes"]), dict[str, int]()
        self.quantities: dict[str, tuple[int, bool]] = {}  # its branch, and is it that it works?
        require(len(self.nodes) <= MOST_NODES, f"the model has over {MOST_NODES} nodes")
        inputs = [name for node in self.nodes.values() for name in node.get("inputs", ())]
        require(len(set(inputs)) == len(inputs), "a node feeds two gates, so the model is no tree")
        require(set(inputs) <= set(self.nodes), "an input is not among the nodes")
        for name in sorted(set(self.nodes) - set(inputs)):
            self.add_node(name)
        require(len(self.numbers) == len(self.nodes), "some gates form a circle")
        for row in data:
            name = fields(row, "a row of data", "node failures trials")["node"]
            require(name in self.numbers, f"the data name {name}, which is no node")
            branch, trials = self[self.numbers[name]], number(row["trials"], "trials", MOST_TESTS)
            failures = number(row["failures"], f"the failures of {name}", trials)
            require(not branch.k or failures % 1 == trials % 1 == 0, f"{name} needs whole counts")
            branch.failures += failures
            branch.passes += trials - failures
        # A pass of an `or` is a pass of both inputs, and a failure of an `and` a failure of both.
        for gate in (branch for branch in reversed(self) if len(branch.inputs) == 2):
            for index in gate.inputs:
                self[index].passes += gate.passes if gate.k == 1 else 0
                self[index].failures += gate.failures if gate.k == 2 else 0
            gate.failures, gate.passes = (gate.failures, 0) if gate.k == 1 else (0, gate.passes)

    def add_node(self, name: str) -> int:
        node = self.nodes[name]
        if "gate" in node:
            fields(node, name, "gate inputs" + " k" * (node["gate"] == "atleast"), "states")
            k = {"or": 1, "and": len(node["inputs"]), "atleast": node.get("k")}.get(node["gate"])
            require(k in range(1, len(node["inputs"]) + 1), f"{name} is no and, or or atleast")
            self.add_gate([self.add_node(source) for source in node["inputs"]], int(k or 0))
        elif "p" in node:
            self.append(TreeNode(known=number(fields(node, name, "p", "states")["p"], f"{name}.p")))
        else:
            prior = fields(fields(node, name, "prior", "states")["prior"], f"{name}.prior", "s t")
            s = interval(prior["s"], f"{name}.prior.s", MOST_TESTS)
            self.append(TreeNode(prior=(s, interval(prior["t"], f"{name}.prior.t", 1))))
        self.numbers[name] = len(self) - 1
        for state, works in zip(node.get("states", ["failed", "working"]), (0, 1), strict=True):
            require(f"P({name}={state})" not in self.quantities, f"{name}={state} is ambiguous")
            self.quantities[f"P({name}={state})"] = len(self) - 1, bool(works)
        return len(self) - 1

    def add_gate(self, inputs: list[int], k: int) -> int:
        if len(inputs) > 2 and k in (1, len(inputs)):
            halves = inputs[: len(inputs) // 2], inputs[len(inputs) // 2 :]
            inputs, k = [self.add_gate(half, min(k, len(half))) for half in halves], min(k, 2)
        if len(inputs) == 1:
            return inputs[0]
        self.append(TreeNode(tuple(inputs), k))
        return len(self) - 1

    def upwards(self, index: int) -> list[int]:
        above = [k for k, gate in enumerate(self) if index in gate.inputs]
        return [index, *(self.upwards(above[0]) if above else [])]

    def root_for(self, target: int) -> int:
        """The highest tested gate over the target. What lies beyond it is independent of it."""
        return max(k for k in self.upwards(target) if k == target or self[k].is_tested)


class Claim:
    """With y = sign Q: the mean of y is at most `bound`, or else P(y > threshold) is."""

    def __init__(self, entry: Any, tree: FaultTree) -> None:
        side, _, kind = str(entry.get("statistic")).partition(" ")
        more = {"mean": "", "interval": "level", "probability": "limit"}
        require(side in SIDES and kind in more, "a claim has an unknown statistic")
        fields(entry, "such a claim", f"quantity statistic value {more[kind]}", "proof relation")
        quantity, relation = entry["quantity"], entry.get("relation", "<")
        require(quantity in tree.quantities, f"{quantity} is not the chance of a node's state")
        require(relation in ("<", "<=", ">", ">="), "a claim has an unknown relation")
        self.target, works = tree.quantities[quantity]
        self.folder, sign = str(entry.get("proof")), 1 if side == "upper" else -1
        value = Fraction(number(entry["value"], "a claim's value", LARGEST, -LARGEST))
        self.bound, self.threshold, subject = sign * (value - works), None, "mean of"
        if kind == "interval":
            self.threshold, subject = self.bound, f"{side} end of the {entry['level']} interval of"
            self.bound = (1 - Fraction(number(entry["level"], "a claim's level"))) / 2
        elif kind == "probability":  # a lower bound on it is an upper bound on its opposite
            limit = Fraction(number(entry["limit"], "a claim's limit", LARGEST, -LARGEST))
            self.bound = value if side == "upper" else 1 - value
            sign = -sign if "<" in relation else sign
            self.threshold, subject = sign * (limit - works), "probability that"
            quantity += f" {relation} {entry['limit']}"
        self.text = f"the {subject} {quantity} is at {SIDES[side]} {entry['value']}"
        self.sign = -sign if works else sign  # the chance of working is 1 - Q
        # Some claims hold of any chance, such as that a mean is at least 0.
        end = self.threshold if kind == "interval" else self.bound
        self.is_trivial = (end or 0) >= (1 if kind == "probability" else max(self.sign, 0))

    def gain(self, mesh: Array) -> Array:
        """y - bound, or a function that is at least [y >= threshold] - bound."""
        y = (self.sign * mesh).tolist()
        if self.threshold is None:
            return np.array([float(Fraction(value) - self.bound) for value in y])
        start = max((value for value in y if value <= self.threshold), default=-math.inf)
        return np.where(np.array(y) >= start, float(1 - self.bound), float(-self.bound))


def on_cells(values: Array) -> Array:
    return np.maximum(np.abs(values[..., :-1]), np.abs(values[..., 1:]))


def at_points(by_cell: Array) -> Array:
    return on_cells(np.concatenate([by_cell[..., :1], by_cell, by_cell[..., -1:]], axis=-1))


def above_product(values: Array, bend: Array | float, function: Array) -> Array:
    """A function above w f, where w is within `bend` of the line through `values` on each cell.
    The product of two lines passes its chord by at most -(change in w) (change in f) / 4."""
    over_chord = np.maximum(-np.diff(values) / 4 * np.diff(function), 0)
    error = (bend + LONG * on_cells(values)) * on_cells(function) + TINY
    return values * function + at_points(over_chord + error)


def likelihood(branch: TreeNode, mesh: Array, ways: int = 1, d: Any = 0, m: Any = 0) -> tuple:
    """The values and the bend of w = scale ways y^d (1 - y)^m, with a gate's tests added to d and
    m. A line errs by at most the greatest w, and by at most width^2 |w''| / 8. With n = d + m,

    w'' ~ d (d - 1) y^(d-2) (1 - y)^m - 2 d m y^(d-1) (1 - y)^(m-1) + m (m - 1) y^d (1 - y)^(m-2)
        = y^(d-2) (1 - y)^(m-2) (d (d - 1) - 2 d (n - 1) y + n (n - 1) y^2).
    """
    counts = (branch.failures, branch.passes) if branch.inputs else (0, 0)
    log_scale = -sum(count * math.log(count / sum(counts)) for count in counts if count)
    left, right, d, m = mesh[:-1], mesh[1:], d + counts[0], m + counts[1]

    def power(i: float, j: float, y: Array, side: int) -> Array:  # rounded up (1) or down (-1)
        logs = [i * np.log(y) if i else 0 * y, j * np.log1p(-y) if j else 0 * y]
        error = SHORT * np.nan_to_num(
            1 + log_scale + math.log(ways) + sum(map(abs, logs)), posinf=0
        )
        return np.exp(log_scale + math.log(ways) + sum(logs) + side * error) + side * TINY

    def peak(i: float, j: float) -> Array:
        mode = np.clip(i / (i + j) if i + j else 0.0, left, right)
        return power(i, j, np.array([left, right, mode]), 1).max(axis=0)

    terms = ((d * (d - 1), d - 2, m), (2 * d * m, d - 1, m - 1), (m * (m - 1), d, m - 2))
    apart, n = sum((c * peak(i, j) for c, i, j in terms if c), 0 * left), d + m
    y = np.array([left, right, np.clip(d / max(n, 1), left, right)])
    quadratic = np.abs(d * (d - 1) - 2 * d * (n - 1) * y + n * (n - 1) * y * y).max(axis=0)
    together = (quadratic + SHORT * (d + n * right) ** 2) * peak(d - 2, m - 2)
    bend = np.fmin(np.fmin(apart, together) * (right - left) ** 2 / 8, peak(d, m))
    values = power(d, m, mesh, 1)
    return values, (1 + LONG) * bend + on_cells(values - power(d, m, mesh, -1))


def gate_chances(k: int, meshes: Sequence[Array]) -> tuple[Array, Array, Array]:
    """On the grid of its inputs' meshes, and rounded down and up. It is linear in each input."""
    at_least: list[Any] = [1.0] + [0.0] * k  # the chance of at least j failures so far
    for y in np.meshgrid(*meshes, indexing="ij", sparse=True):
        at_least[1:] = [y * at_least[j] + (1 - y) * at_least[j + 1] for j in range(k)]
    low, high = at_least[k] * (1 - SHORT) - TINY, at_least[k] * (1 + SHORT) + TINY
    return at_least[k], low.clip(0, 1), high.clip(0, 1)


def pair_tables(k: int, meshes: Sequence[Array], after: Array) -> Callable[[Array], Array]:
    """Turns a function of a pair's chance, on the mesh `after`, into a table [x, y] above it.
    On a cell of the grid, it lies below its chord raised by its greatest excess over that."""
    chances, low, high = gate_chances(k, meshes)
    start, end = low[:-1, :-1], high[1:, 1:]
    # Cell after cell: the two ends of its range, and the points of the mesh between them.
    below = np.searchsorted(after, start.ravel(), side="right") - 1
    counts = np.searchsorted(after, end.ravel()) - below + 1
    require(counts.sum() <= 50 * len(counts) + 1e5, "its meshes are too unlike to check")
    firsts, cells = counts.cumsum() - counts, np.repeat(np.arange(len(counts)), counts)
    points = after[np.arange(len(cells)) + (below - firsts)[cells]]
    points = np.clip(points, start.ravel()[cells], end.ravel()[cells])
    offsets = points - start.ravel()[cells]

    def table_above(function: Array) -> Array:
        values = np.interp(points, after, function + LONG * at_points(on_cells(function)) + TINY)
        rise = (values[firsts + counts - 1] - values[firsts]).reshape(start.shape)
        slope, table = rise / (end - start), np.full(chances.shape, -np.inf)
        height = np.maximum.reduceat(values - slope.ravel()[cells] * offsets, firsts)
        height = height.reshape(rise.shape) + LONG * np.abs(rise) + SHORT * np.abs(slope) * end
        for corner in itertools.product([slice(None, -1), slice(1, None)], repeat=2):
            table[corner] = np.maximum(table[corner], height + slope * (chances[corner] - start))
        return table

    return table_above


class Boxes:
    """Under any prior, one mixture of a branch's boxes has `upper_means` above all true means.

    A *ramp* is 0 up to a cell, 1 beyond it, and linear on it. A function is f(0) plus a sum of
    ramps. A box bounds their means by `low` and `high`, and adds `gaps` times each fall of a slope.
    """

    def __init__(self, mesh: Array, rows: Array) -> None:
        self.mesh, self.rows = mesh, rows  # [box, (high, -low, gaps)]. Greater entries are wider
        high, minus_low, self.gaps = np.split(rows, [len(mesh) - 1, 2 * len(mesh) - 2], axis=1)
        beside = np.pad(np.abs(self.gaps), [(0, 0), (1, 1)])
        sizes = np.abs(high) + np.abs(minus_low) + on_cells(beside) / np.diff(mesh)
        self.middle, self.radius = (high - minus_low) / 2, (high + minus_low) / 2 + LONG * sizes

    @staticmethod
    def between(mesh: Array, low: Array, high: Array) -> "Boxes":
        return Boxes(mesh, np.hstack([high, -low, np.zeros((len(low), len(mesh) - 2))]))

    def upper_means(self, functions: Array) -> Array:
        """[box, ...], of functions [..., point]."""
        flat = functions.reshape(-1, len(self.mesh))
        rises, first = np.diff(flat), flat[:, 0] + LONG * np.abs(flat[:, 0]) + TINY
        means = first + self.middle @ rises.T + self.radius @ np.abs(rises.T)
        if self.gaps.any():
            means += self.gaps @ np.maximum(-np.diff(rises / np.diff(self.mesh)), 0).T
        return means.reshape(-1, *functions.shape[:-1])

    def after_tests(self, gate: TreeNode) -> "Boxes":
        """Bayes's rule: for any guess c, a ramp r gets the mean c + E[w (r - c)] / E[w].
        The mixture's weights change in proportion to each box's share of E[w]."""
        w, size = likelihood(gate, self.mesh), len(self.mesh)

        def ends(f: Array) -> Array:  # [lower or upper, box, function], of E[w f]
            return np.array(
                [s * self.upper_means(above_product(w[0], w[1], s * f)) for s in (-1, 1)]
            )

        ramps, totals = np.triu(np.ones((size - 1, size)), 1), ends(np.ones((1, size)))
        require((totals > 1 / LARGEST).all(), "a gate's tests may have no chance", NotShownError)
        guess = ends(ramps)[1, 0] / totals[1, 0]
        least, most = ends(ramps - guess[:, None])
        low, high = (least / totals).min(axis=0), (most / totals).max(axis=0)
        error = LONG * (np.abs(guess) + np.abs(low) + np.abs(high))
        return Boxes.between(self.mesh, guess + low - error, guess + high + error)


def gate_boxes(k: int, inputs: Sequence[Boxes], mesh: Array) -> Boxes:
    """One for each choice of the inputs' boxes.

    Sharing each input between its two nearest points keeps the mean of Q, and adds a *gap* to that
    of (Q - z)+. On a cell where Q runs from l < z to h > z, the gap is at most the mean over the
    corners of (Q - z)+, and that of (z - Q)+, and so of their mixture in the ratio z - l : h - z.
    """
    chances, low, high = gate_chances(k, [boxes.mesh for boxes in inputs])
    lowest = np.pad(low[(slice(None, -1),) * len(inputs)], (1, 0), mode="edge")
    highest = np.pad(high[(slice(1, None),) * len(inputs)], (0, 1), mode="edge")

    def upper_means(table: Array) -> Array:
        for boxes in reversed(inputs):
            table = boxes.upper_means(table)
        return table.ravel()

    def gap(z: float) -> Array:
        table, near = np.zeros(chances.shape), (lowest < z) & (z < highest)
        distance = np.abs(chances[near] - z) + SHORT * z
        room = np.where(chances[near] > z, z - lowest[near], highest[near] - z)
        table[near] = (1 + LONG) * distance * room / (distance + room) + 4 * SHORT * z
        return upper_means(table)

    cells = list(zip(mesh[:-1], np.diff(mesh), strict=True))
    highs = [upper_means(np.clip((high - z) / width, 0, 1)) for z, width in cells]
    minus_lows = [upper_means(np.clip((z - low) / width, -1, 0)) for z, width in cells]
    return Boxes(mesh, np.array([*highs, *minus_lows, *map(gap, mesh[1:-1])]).T)


def log_beta(a: Array, b: Array) -> tuple[Array, Array]:
    """log B(a, b), and a bound on its error, also from the rounding of a and b."""
    logs = np.vectorize(lambda x: math.lgamma(x) if x else math.inf)([a, b, a + b])
    return logs[0] + logs[1] - logs[2], SHORT * (np.abs(logs).sum(axis=0) + a + b + 10)


def beta_tails(a: Array, b: Array, z: Array, least: Array, most: Array) -> Array:
    """Bounds [low or high, (P(Y < z), P(Y > z)), entry], given bounds on D = z^a (1 - z)^b / B.

    P(Y < z) is the sum of t_0 = D / a and t_(n+1) = t_n z (a + b + n) / (a + 1 + n), and P(Y > z)
    is the same for (b, a, 1 - z). The ratios run monotonically to z, so two geometric series
    enclose what is left. Both sums are taken until one of them is known.
    """
    x, shape, strength, places = np.array([z, 1 - z]), np.array([a, b]), a + b, np.arange(len(z))
    term, total, bounds = most / shape, np.zeros(x.shape), np.empty((2, *x.shape))
    for stop in range(8, MOST_TERMS + 1, 8):
        for n in range(stop - 8, stop):
            total += term
            term *= x * (strength + n) / (shape + (n + 1))
        ratio = x * (strength + stop) / (shape + (stop + 1))
        low = total + term / (1 - np.minimum(ratio, x) * (1 - SHORT))
        high = total + term / np.maximum(1 - np.maximum(ratio, x) * (1 + SHORT), 0)
        bounds[..., places] = low, np.fmin(high, 1)
        if not len(rest := np.flatnonzero(~(high - low < SHORT).any(axis=0))):
            break
        places, strength = places[rest], strength[rest]
        x, shape, term, total = (array.take(rest, axis=1) for array in (x, shape, term, total))
    low, high = bounds[0] * (least / most), bounds[1]
    return np.array([np.fmax(low, 1 - high[::-1] - SHORT), np.fmin(high, 1 - low[::-1] + SHORT)])


def beta_ramps(shapes: Array, mesh: Array) -> Array:
    """Bounds [low or high, prior, cell], for shapes [prior, (a, b)]. A shape of 0 is a limit.
    With T the tail beyond z from the mean, E[(Y - z)+] = (mean - z)+ + D / (a + b) - |z - mean| T.
    """
    a, b = np.where(shapes > 0, shapes, 1.0).T[..., None]
    z, mean, widths = mesh[1:-1], a / (a + b), np.diff(mesh)
    log_kernel, (logs, error) = a * np.log(z) + b * np.log1p(-z), log_beta(a, b)
    error = error + SHORT * (np.abs(log_kernel) + MOST_TERMS / 4)  # with the rounding of the series
    least, most = np.exp(log_kernel - logs - error), np.exp(log_kernel - logs + error) + TINY
    tails = beta_tails(*(array.ravel() for array in np.broadcast_arrays(a, b, z, least, most)))
    below, above = tails.reshape(2, 2, *most.shape).swapaxes(0, 1)
    tail, outwards = np.where(z > mean, above, below), np.reshape([-1, 1], (2, 1, 1))
    rest = np.array([least, most]) / (a + b) - np.abs(z - mean) * tail[::-1]
    rest = np.pad(rest + outwards * (SHORT * (z + mean) * tail[1] + TINY), [(0, 0), (0, 0), (1, 1)])
    ramps = np.clip((mean - mesh[:-1]) / widths, 0, 1) + outwards * LONG * (mesh[:-1] < 2 * mean)
    low, high = np.clip(ramps + (rest[..., :-1] - rest[::-1, :, 1:]) / widths, 0, 1)
    is_0, is_1 = shapes[:, :1] == 0, shapes[:, 1:] == 0
    return np.array([np.select([is_0, is_1], [0, 1], low), np.select([is_1, is_0], [1, 0], high)])


@lru_cache(200)  # claims share them
def part_boxes(s: Numbers, t: Numbers, failures: float, passes: float, points: Numbers) -> Boxes:
    """One for each prior of the grid of s and t. Triangles between these fill the set of shapes.

    A prior of a triangle has a density in proportion to prod p_c^w_c over its corners. The
    integrals A of a ramp and B of its complement under that product are convex in w. So each lies
    below the plane through its corners, by at most 3 times what it does at the centre. The ramp's
    mean is A / (A + B). For a wide triangle, it is enough that it rises with a and falls with b.
    """
    grid = np.array([np.outer(s, t) + failures, np.outer(s, np.subtract(1, t)) + passes])
    mesh, shapes = np.array(points), grid.reshape(2, -1).T
    numbers = np.arange(len(shapes)).reshape(len(s), len(t))
    numbers = np.pad(numbers, [(0, int(size == 1)) for size in numbers.shape], mode="edge")
    diagonal = numbers[1:, :-1].ravel(), numbers[:-1, 1:].ravel()
    triangles = np.hstack([[*diagonal, n.ravel()] for n in (numbers[:-1, :-1], numbers[1:, 1:])])
    corners = shapes[triangles]  # [corner, triangle, (a, b)]
    logs, errors = log_beta(corners[..., 0], corners[..., 1])
    central, error = log_beta(*corners.mean(axis=0).T)
    total = np.exp(central - error - (logs + errors).mean(axis=0) - LONG)[:, None]  # A + B there
    low, high = beta_ramps(shapes, mesh)[:, triangles]
    central_low, central_high = beta_ramps(corners.mean(axis=0), mesh)
    gap_a = 3 * np.maximum((1 + LONG) * high.mean(axis=0) - total * central_low, 0)
    gap_b = 3 * np.maximum(1 + LONG - low.mean(axis=0) - total * (1 - central_high), 0)
    low, high = (low - gap_a) / (1 - gap_a), high / (1 - gap_b)
    low = np.where((gap_a < 0.6) & (low >= 0).all(axis=0), low, 0)
    high = np.where((gap_b < 0.6) & (high <= 1).all(axis=0), high, 1)
    if (wide := ~(3 * (1 - total[:, 0]) < 0.5)).any():
        least, most = corners[:, wide].min(axis=0), corners[:, wide].max(axis=0)
        low[:, wide] = beta_ramps(np.column_stack([least[:, 0], most[:, 1]]), mesh)[0]
        high[:, wide] = beta_ramps(np.column_stack([most[:, 0], least[:, 1]]), mesh)[1]
    lows, highs = np.ones((len(shapes), len(mesh) - 1)), np.zeros((len(shapes), len(mesh) - 1))
    np.minimum.at(lows, triangles, low)
    np.maximum.at(highs, triangles, high)
    return Boxes.between(mesh, lows, highs)


class Stage(NamedTuple):
    branch: int
    gate: int  # to whose chance so far the branch is joined
    moves: list[tuple[int, ...]]  # (state, next state, ways, d, m): the weight ways y^d (1 - y)^m
    is_last: bool


def stages_of(tree: FaultTree, gate: int, beside: int, order: list[float]) -> Iterator[Stage]:
    """They join the input `beside` to a gate. An `or` in an `or` is opened, unless `order` has it.

    The state then counts, for each opened gate, the r failed tests that are not yet explained. A
    branch explains d of them with the weight C(r, d) y^d (1 - y)^(r - d). The last explains all.
    """

    def members(index: int, opened: list[int]) -> list[tuple[int, int, list[int]]]:
        if index in order:
            return [(order.index(index), index, opened)]
        require(tree[gate].k == tree[index].k == 1, "the stages leave a branch out", NotShownError)
        return [found for k in tree[index].inputs for found in members(k, [*opened, index])]

    joined = sorted(members(beside, []))
    counted = sorted({k for _, _, opened in joined for k in opened if tree[k].failures})
    states = {tuple(int(tree[k].failures) for k in counted): 0}
    for place, (_, branch, opened) in enumerate(joined):
        goes_on = [any(k in later for _, _, later in joined[place + 1 :]) for k in counted]
        moves, sources, states = list[tuple[int, ...]](), states, {}
        for state, source in sources.items():
            left = [r if k in opened else 0 for k, r in zip(counted, state, strict=True)]
            choices = [range(0 if on else r, r + 1) for on, r in zip(goes_on, left, strict=True)]
            count = len(moves) + math.prod(map(len, choices))
            require(count <= MOST_MOVES, "an opened gate has too many failures", NotShownError)
            for explained in itertools.product(*choices):
                target = states.setdefault(tuple(np.subtract(state, explained)), len(states))
                ways, d = math.prod(map(math.comb, left, explained)), sum(explained)
                moves.append((source, target, ways, d, sum(left) - d))
        yield Stage(branch, gate, moves, place == len(joined) - 1)


class ClaimCheck:
    def __init__(self, tree: FaultTree, claim: Claim, hints: dict[str, Array]) -> None:
        self.tree, self.claim, self.hints, self.work = tree, claim, hints, 0.0

    def spend(self, entries: float, times: float) -> None:
        self.work += entries * times
        require(entries <= MOST_ENTRIES and self.work <= MOST_WORK, "it is too large to check")

    def hint(self, name: str, *shape: int | None) -> Array:
        array = self.hints.get(f"{self.claim.folder}/{name}", np.zeros(0))
        fits = all(size in (None, given) for size, given in zip(shape, array.shape, strict=False))
        fits &= array.ndim == len(shape) and array.size > 0
        require(fits, f"the array {name} is missing, or does not fit the statement", NotShownError)
        return array

    def mesh(self, name: str) -> Array:
        mesh = self.hint(name, None)
        require(len(mesh) <= MOST_POINTS, f"the array {name} is too large to check")
        is_spaced = (np.diff(mesh) >= np.maximum(NARROWEST * mesh[1:], LEAST_WIDTH)).all()
        require(mesh[0] == 0 and mesh[-1] == 1 and is_spaced, f"{name} is no mesh", NotShownError)
        return mesh

    def axis(self, name: str, ends: Numbers) -> Numbers:
        inner = np.clip(ends[0] + (ends[1] - ends[0]) * self.mesh(name)[1:-1], ends[0], ends[1])
        return tuple(np.unique([*ends, *inner]))

    def cover(self, name: str, many: Array, is_mixture: bool) -> Array:
        """The file's few rows, if each of the `many` lies below a sum of them with its weights."""
        few = self.hint(name, None, many.shape[1])
        weights = self.hint(f"{name}_weights", len(many), len(few))
        self.spend(many.size, len(few) / 10)
        sums = weights.sum(axis=1, keepdims=True)
        is_sound = (weights >= 0).all() and (np.allclose(sums, 1) if is_mixture else sums.all())
        require(is_sound, f"the weights of {name} have a wrong sign or sum", NotShownError)
        covering = (weights / sums if is_mixture else weights) @ (few - LONG * np.abs(few))
        is_covered = (np.isfinite(many) & (many <= covering)).all()
        require(is_covered, f"{name} does not cover what the statement gives", NotShownError)
        return few

    def many_boxes(self, index: int) -> Boxes:
        """With a part's own tests, but before a gate's. Those of a known chance say nothing."""
        branch, mesh = self.tree[index], self.mesh(f"mesh/{index}")
        if branch.prior:
            s, t = map(self.axis, (f"s/{index}", f"t/{index}"), branch.prior)
            terms = 10 + math.sqrt(s[-1] + min(branch.failures, branch.passes))
            self.spend(50 * len(s) * len(t) * len(mesh), terms)
            return part_boxes(s, t, branch.failures, branch.passes, tuple(mesh))
        if not branch.inputs:
            impossible = {0.0: branch.failures, 1.0: branch.passes}.get(branch.known)
            require(not impossible, "the data contradict a known chance")
            ramps = np.clip((branch.known - mesh[:-1]) / np.diff(mesh), 0, 1)[None]
            return Boxes.between(mesh, ramps, ramps)
        require(len(branch.inputs) <= 8, "a vote has more than 8 inputs")
        inputs = [self.few_boxes(source) for source in branch.inputs]
        self.spend(3 * len(mesh) * math.prod(len(boxes.rows) for boxes in inputs), 1)
        self.spend(5 * math.prod(max(len(b.mesh), len(b.rows)) for b in inputs), len(mesh))
        for place, below in enumerate(self.tree[source] for source in branch.inputs):
            if below.inputs and below.is_tested:
                inputs[place] = inputs[place].after_tests(below)
        return gate_boxes(branch.k, inputs, mesh)

    def few_boxes(self, index: int) -> Boxes:
        many = self.many_boxes(index)
        return Boxes(many.mesh, self.cover(f"boxes/{index}", many.rows, is_mixture=True))

    def stages(self) -> tuple[int, list[Stage]]:
        """The branch to start from, and stages that join every other part to it exactly once."""
        order, root = self.hint("order", None).tolist(), self.tree.root_for(self.claim.target)
        require(len(order) <= len(self.tree), "the order is too long", NotShownError)
        spine, stages = [k for k in self.tree.upwards(int(order[0])) if 0 <= k <= root], []
        require(self.claim.target in spine, "the stages miss the claim's node", NotShownError)
        for below, gate in itertools.pairwise(spine):
            beside, *others = set(self.tree[gate].inputs) - {below}
            require(not others, "the stages pass through a vote", NotShownError)
            stages += list(stages_of(self.tree, gate, beside, order))
        return spine[0], stages

    def with_factors(self, index: int, plans: Array) -> Array:
        """Plans [plan, sign, state, point], times a completed branch's tests, and the gain if due.
        Above the target they have two signs: they bound the likelihood H of the rest, and -H."""
        mesh = self.mesh(f"mesh/{index}")
        if index == self.claim.target:  # g H = (g)+ H + (-g)+ (-H)
            parts = np.maximum(np.outer([1, -1], self.claim.gain(mesh)), 0)[:, None]
            plans = above_product(parts, 0, plans).sum(axis=1, keepdims=True)
        values, bend = likelihood(self.tree[index], mesh)
        return above_product(values, bend, plans)

    def step_back(self, stage: Stage, before: Array, plans: Array) -> Array:
        """V(x, state) = E[sum over moves of weight(Y) W(x joined with Y, next state)], by box."""
        boxes, (count, signs, states, _) = self.few_boxes(stage.branch), plans.shape
        sources, cells = stage.moves[-1][0] + 1, len(before) * len(boxes.mesh)
        self.spend(cells * (states + sources + 50), count * signs * (1 + len(stage.moves) / 50))
        self.spend(len(boxes.rows) * count * signs * sources * len(before), len(boxes.mesh) / 10)
        after = self.mesh(f"mesh/{stage.gate}")
        table_above = pair_tables(self.tree[stage.gate].k, [before, boxes.mesh], after)
        weights = [likelihood(self.tree[stage.branch], boxes.mesh, *m[2:]) for m in stage.moves]
        earlier = np.empty((len(boxes.rows), count, signs, sources, len(before)))
        for plan, sign in np.ndindex(count, signs):
            tables = [table_above(function) for function in plans[plan, sign]]
            sums = np.zeros((sources, len(before), len(boxes.mesh)))
            for (source, target, *_), (values, bend) in zip(stage.moves, weights, strict=True):
                sums[source] += above_product(values, bend, tables[target])
            earlier[:, plan, sign] = boxes.upper_means(sums)
        return earlier.reshape(-1, *earlier.shape[2:])

    @np.errstate(all="ignore")  # a NaN passes no comparison
    def verify(self) -> None:
        start, stages = self.stages()
        meshes = [self.mesh(f"mesh/{index}") for index in (start, *(s.gate for s in stages))]
        plans = np.multiply.outer([[[1], [-1]]], np.ones(len(meshes[-1])))
        for place, stage in reversed(list(enumerate(stages))):
            plans = self.with_factors(stage.gate, plans) if stage.is_last else plans
            many = self.step_back(stage, meshes[place], plans)
            few = self.cover(f"plans/{place}", many.reshape(len(many), -1), is_mixture=False)
            plans = few.reshape(-1, *many.shape[1:])
        boxes = self.many_boxes(start)
        self.spend(len(boxes.rows) * len(plans), len(boxes.mesh) / 10)
        means = boxes.upper_means(self.with_factors(start, plans))
        is_negative = (np.isfinite(means) & (means < 0)).all()
        require(is_negative, "a plan has no negative mean at the start", NotShownError)


def main(arguments: Sequence[str] | None = None) -> int:
    arguments, status = sys.argv[1:] if arguments is None else arguments, 0
    if len(arguments) != 1 or arguments[0] in ("-h", "--help"):
        print(str(__doc__).partition("\nTHE PROOF")[0], end="")
        return 0 if len(arguments) == 1 else 2
    try:
        statement, hints = read_file(arguments[0])
        tree = FaultTree(statement["model"], statement["data"])
        require(0 < len(statement["claims"]) <= MOST_CLAIMS, "it has no claims, or too many")
        for claim in [Claim(entry, tree) for entry in statement["claims"]]:
            verdict = f"holds: {claim.text}"
            try:
                if not claim.is_trivial:
                    ClaimCheck(tree, claim, hints).verify()
            except NotShownError as objection:
                verdict, status = f"DOES NOT HOLD: {claim.text} ({objection})", 1
            print(ascii(verdict)[1:-1], flush=True)  # a name cannot forge a line of output
    except Exception as error:  # damage takes many forms, and none of them may pass
        cause = error if type(error) is ValueError else f"it is damaged ({error})"
        print(ascii(f"error: {arguments[0]} cannot be read: {cause}"[:500])[1:-1], file=sys.stderr)
        return 2
    return status


if __name__ == "__main__":
    sys.exit(main())
