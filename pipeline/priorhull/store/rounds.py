"""A round of runs in a store: its priors, its draws, and the diagnostics that mark a batch done."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import astuple, fields

import numpy as np

from priorhull.store.arrays import Arrays, DamagedError
from priorhull_engine.arrays import Floats
from priorhull_engine.sampling.draws import Diagnostics, Draws

MAIN, REFINED, ANCHORS = "posterior", "refined", "anchors"
FOUND = "work/found"  # the runs at priors that the proof has led to
DRAW_ARRAYS = ("draws", "shapes")
_MOST_BATCHES = 1024  # each is a task and a few files
_BATCH_BYTES = 128_000_000  # a worker holds a batch in memory
# Zstandard's level. Random digits hardly shrink, and a level above 0 spends its time on them.
_COMPRESSION = -1
# Independent draws are made from their seeds about as fast as they are read. So a round of them
# that would be larger than this keeps only its priors and its diagnostics.
MOST_INDEPENDENT_BYTES = 100_000_000
_SUMMED_AT_ONCE = 100_000  # values. Shapes that all draws share are then never copied whole

Run = tuple[Draws, Diagnostics]


def _checksum(*arrays: Floats | None) -> int:
    """Zarr reads a missing chunk as if it were there. This does not."""
    total = 0
    for array in arrays:
        if array is None:
            continue
        rows = max(_SUMMED_AT_ONCE * len(array) // max(array.size, 1), 1)
        for first in range(0, len(array), rows):
            values = np.ascontiguousarray(array[first : first + rows], dtype="<f8")
            total = zlib.crc32(values.reshape(-1).data, total)
    return total


def _draw_arrays(shapes: bool) -> tuple[str, ...]:
    return DRAW_ARRAYS if shapes else ("draws",)


class Round:
    def __init__(self, store: Arrays, path: str) -> None:
        self.store = store
        self.path = path
        self._about = store.attributes(path)
        self.runs = self._about.get("runs", 0)
        self.batch = self._about.get("batch", 1)
        self.independent = bool(self._about.get("independent"))  # are the draws of all its runs?
        self.holds_draws = not self._about.get("from_seeds")

    @classmethod
    def declare(
        cls,
        store: Arrays,
        path: str,
        priors: Floats,
        names: tuple[Sequence[str], Sequence[str]],
        sizes: tuple[int, int],
        independent: bool,
        shapes: bool,
        quickly_remade: bool = False,
    ) -> "Round":
        """`sizes` count chains and draws, and `names` are of parameters and hyperparameters."""
        runs = len(priors)
        parameters, hyperparameters = names
        chains, length = sizes
        run_bytes = 8 * math.prod(sizes) * len(parameters)
        from_seeds = independent and runs * run_bytes > MOST_INDEPENDENT_BYTES
        # A round that was begun with its draws goes on with them.
        begun = cls(store, path)
        from_seeds |= quickly_remade and not (begun.runs and begun.holds_draws)
        fitting = _BATCH_BYTES // (run_bytes + 1)
        batch = max(min(math.ceil(runs / _MOST_BATCHES), fitting), 1)
        about = {"runs": runs, "batch": batch, "independent": independent, "shapes": shapes}
        about |= {"from_seeds": True} if from_seeds else {}
        marks = [*(field.name for field in fields(Diagnostics)), "checksum"]
        layout = {"run": runs, "chain": chains, "draw": length, "parameter": len(parameters)}
        # As coordinates, the arrays with no chain or draw are passed over by xarray and ArviZ.
        more = {"checksum": _checksum(priors), "coordinates": "prior diagnostics"}
        # Zarr copies a chunk several times. Runs of emcee stay whole, as in any earlier store,
        # whose draws may then be kept.
        cut = "draw" if shapes and not fitting else None
        with store.group(path, about | more) as group:
            group.labels(parameter=parameters, hyperparameter=hyperparameters, diagnostic=marks)
            group.filled("prior", ["run", "hyperparameter"], priors)
            for name in () if from_seeds else _draw_arrays(shapes):
                group.empty(name, layout, batch, compression=_COMPRESSION, cut=cut)
            group.empty("diagnostics", {"run": runs, "diagnostic": len(marks)}, batch)
        return cls(store, path)

    @property
    def batches(self) -> int:
        return math.ceil(self.runs / self.batch)

    def rows(self, batch: int) -> slice:
        return slice(batch * self.batch, min((batch + 1) * self.batch, self.runs))

    def done(self) -> set[int]:
        keys = self.store.location.keys(f"{self.path}/diagnostics")
        names = (key.rpartition("/")[2].split(".") for key in keys)
        return {int(pieces[1]) for pieces in names if pieces[0] == "c" and pieces[2:] == ["0"]}

    def priors(self) -> Floats | None:
        """None unless they are all there."""
        try:
            priors = self.store.read(f"{self.path}/prior")
        except DamagedError:
            return None
        return priors if _checksum(priors) == self._about.get("checksum") else None

    def batch_priors(self, batch: int) -> Floats:
        priors = self.store.read(f"{self.path}/prior", self.rows(batch))
        if np.isnan(priors).any():
            url = self.store.location.url
            raise DamagedError(f"{url}: the priors of {self.path} are missing. Run it again.")
        return priors

    def write(self, batch: int, runs: Sequence[Run]) -> None:
        names = _draw_arrays(self._about["shapes"]) if self.holds_draws else ()
        for name, attribute in zip(names, ("x", "shapes"), strict=False):
            by_run = [getattr(draws, attribute) for draws, _ in runs]
            values = np.array(by_run) if len(by_run) > 1 else by_run[0][None]
            chains = runs[0][0].chains
            count, length, width = values.shape
            by_chain = values.reshape(count, chains, length // chains, width)
            self.store.write(f"{self.path}/{name}", self.rows(batch), by_chain)
        marks = [[*astuple(diagnostics), self._mark(draws)] for draws, diagnostics in runs]
        self.store.write(f"{self.path}/diagnostics", self.rows(batch), np.array(marks))

    def _mark(self, draws: Draws) -> int:
        if not self.holds_draws:
            return _checksum(draws.prior)
        return _checksum(draws.prior, draws.x, draws.shapes if self._about["shapes"] else None)

    def read(self, batch: int) -> list[Run]:
        """Raises DamagedError unless the batch is there whole."""
        rows = self.rows(batch)
        runs = []
        names = ("prior", "diagnostics", *_draw_arrays(self._about.get("shapes", False)))
        columns = [self.store.read(f"{self.path}/{name}", rows) for name in names]
        for prior, marks, *arrays in zip(*columns, strict=True):
            chains, length, width = arrays[0].shape
            x = arrays[0].reshape(chains * length, width)
            shapes = arrays[1].reshape(x.shape) if len(arrays) > 1 else None
            diagnostics = Diagnostics(*marks[:-1])
            # A run that took no step among runs of chains was drawn by rejection.
            independent = self.independent or (shapes is not None and not diagnostics.steps)
            draws = Draws(prior, x, shapes, chains, independent)
            if self._mark(draws) != marks[-1]:
                raise DamagedError(f"{self.store.location.url}: draws in {self.path} are missing.")
            runs.append((draws, diagnostics))
        return runs


def anchor_rounds(store: Arrays) -> list[Round]:
    rounds: list[Round] = []
    while (stored := Round(store, f"{ANCHORS}/round_{len(rounds)}")).runs:
        rounds.append(stored)
    return rounds
