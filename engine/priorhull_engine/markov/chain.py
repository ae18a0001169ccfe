"""The smallest chain with a tree's future: states that move alike to like states become one.

This is ordinary lumpability (Buchholz, 1994). Without cycles, one pass from the last layer finds
it. It compares rates by their symbols, so it holds whatever the unknowns are, and it finds every
symmetry without assuming any.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.markov.exploring import (
    ENDED,
    INSTANT,
    MOST_STATES,
    NEVER,
    Layer,
    OpenOrderError,
    explore,
)
from priorhull_engine.markov.tree import DynamicTree

_TERM = np.dtype([("target", np.int32), ("symbol", np.int32), ("weight", np.float64)])
_CHAINS_KEPT = 256  # a plant repeats a few kinds of module, and each task reads the model again


@dataclass(frozen=True, eq=False)
class MarkovChain:
    """Each term adds weight x the symbol's rate to the rate from its source to its target.

    States 0 and 1 are ENDED and NEVER. Terms are sorted by source, and lead to lower states.
    """

    sources: Ints
    targets: Ints
    symbols: Ints
    weights: Floats
    starts: Ints  # the state for each outcome of the coins
    heights: Ints  # of each state: the most moves that can follow

    @property
    def size(self) -> int:
        return len(self.heights)

    @property
    def depth(self) -> int:
        return int(self.heights.max())

    @property
    def may_last(self) -> bool:
        """Can it reach a state in which the top event never happens?"""
        return bool(NEVER in self.targets or NEVER in self.starts)

    @cached_property
    def edges(self) -> tuple[Ints, Ints, Ints]:
        """The distinct sources and targets, and the edge of each term."""
        keys, of_term = np.unique(self.sources * self.size + self.targets, return_inverse=True)
        return keys // self.size, keys % self.size, of_term


def _agreed(states: Ints) -> Ints:
    """From [order, move]."""
    if (states != states[0]).any():
        raise OpenOrderError
    return np.asarray(states[0])


class _Lumping:
    def __init__(self, arrivals: int) -> None:
        self.state_of = np.full(arrivals, NEVER)
        self.state_of[ENDED] = ENDED
        self.by_terms: dict[bytes, int] = {}

    def add(self, layer: Layer) -> None:
        """Gives each of its states the number of the first that had the same terms."""
        sources, symbols, weights, arrivals = layer.moves
        targets = _agreed(self.state_of[arrivals])
        states = np.full(layer.size, NEVER)
        is_instant = symbols == INSTANT
        states[sources[is_instant]] = targets[is_instant]
        _agreed(np.array([states[sources[is_instant]], targets[is_instant]]))
        can_end = np.zeros(layer.size, dtype=bool)
        can_end[sources[~is_instant & (targets != NEVER)]] = True
        kept = np.flatnonzero(can_end[sources])
        keys = (sources * len(self.state_of) + targets) * (symbols.max(initial=0) + 1) + symbols
        # Weights are sorted too, so that equal sets of them have the very same sum.
        kept = kept[np.lexsort((weights[kept], keys[kept]))]
        firsts = np.flatnonzero(np.diff(keys[kept], prepend=-1))
        terms = np.empty(len(firsts), dtype=_TERM)
        terms["target"] = targets[kept[firsts]]
        terms["symbol"] = symbols[kept[firsts]]
        terms["weight"] = np.add.reduceat(weights[kept], firsts)
        ending = np.flatnonzero(can_end)
        cuts = np.searchsorted(sources[kept[firsts]], [*ending, layer.size]) * _TERM.itemsize
        packed, known = terms.tobytes(), self.by_terms
        spans = zip(cuts[:-1].tolist(), cuts[1:].tolist(), strict=True)
        states[ending] = [known.setdefault(packed[a:b], len(known) + 2) for a, b in spans]
        self.state_of[layer.arrivals] = states[layer.states]


def _heights(sources: Ints, targets: Ints, size: int) -> Ints:
    heights = np.zeros(size, dtype=np.int64)
    firsts = np.flatnonzero(np.diff(sources, prepend=-1))
    while len(firsts):
        raised = np.maximum.reduceat(heights[targets], firsts) + 1
        if (raised == heights[2:]).all():
            break
        heights[2:] = raised
    return heights


@lru_cache(_CHAINS_KEPT)
def chain_of(tree: DynamicTree, most_states: int = MOST_STATES) -> MarkovChain:
    """Raises TooLargeError, and OpenOrderError where two orders lead to different futures."""
    space = explore(tree, most_states)
    lumping = _Lumping(space.arrivals)
    for layer in reversed(space.layers):
        lumping.add(layer)
    terms = np.frombuffer(b"".join(lumping.by_terms), dtype=_TERM)
    counts = np.array([len(packed) // _TERM.itemsize for packed in lumping.by_terms], dtype=int)
    sources = np.repeat(np.arange(len(counts)) + 2, counts)
    targets = terms["target"].astype(np.int64)
    starts = _agreed(lumping.state_of[space.starts])
    heights = _heights(sources, targets, len(counts) + 2)
    symbols = terms["symbol"].astype(np.int64)
    return MarkovChain(sources, targets, symbols, terms["weight"].copy(), starts, heights)
