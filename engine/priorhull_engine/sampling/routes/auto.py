"""The fastest exact way for each independent part: direct, mixture, table, rejection or chains.

Each block or part has a seed of its own, so two priors that agree on it share its draws. These
common random numbers keep the largest of many equal estimates from growing with their number.

A *wide* run has too many draws of too many columns to hold at once. It is made in stretches, and
of each only so much is kept as the caller needs.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Flags, Floats, Ints
from priorhull_engine.kept import Kept
from priorhull_engine.priors.block import side_by_side
from priorhull_engine.problem import Part, run_of
from priorhull_engine.sampling.draws import Diagnostics, Draws
from priorhull_engine.sampling.mcmc.chains import CHAINS, MANY_TESTS, Chains
from priorhull_engine.sampling.mcmc.fitted import FittedProposals, can_fit
from priorhull_engine.sampling.mcmc.modes import ModeFinder, Modes
from priorhull_engine.sampling.mcmc.resampling import Resampling
from priorhull_engine.sampling.mixture import Expectation, expand
from priorhull_engine.sampling.rejection import Rejection, rejection
from priorhull_engine.sampling.runs import DRAWS_PER_ESS, Monitor, diagnose_traces, generator
from priorhull_engine.sampling.tabulated import can_tabulate, tabulated

_SHORTEST_CHAIN = 200  # for a split R-hat that means something
_TRIAL_SWEEPS, _UNCHECKED_TRIAL_SWEEPS = 400, 100  # that estimate the autocorrelation time
UNCHECKED_DRAWS_PER_ESS = 3  # a run that is only a guide is thinned by less
# Measured: the sweeps for a draw with and without conjugacy, and a sweep's seconds in all, for each
# column and for each step.
_SWEEPS = (3, 20)
_SECONDS = (5e-7, 6e-8, 5e-9)
_MOST_ASKED = 100_000  # more sets of draws than could be kept
# The bytes of a stretch's draws. Independent ones are held once, and the others about ten times.
_INDEPENDENT_STRETCH_BYTES, _STRETCH_BYTES = 400e6, 30e6
_WIDE_BYTES = 100e6  # a run with fewer is quicker whole
_SHORTEST_STRETCH = 500  # for each chain. With fewer draws, most time goes on starting each block
_FEW_DRAWS = 256  # of a wide run that are kept whole, as places at which to probe a quantity


class Stretched(NamedTuple):
    """What is left of a wide run."""

    kept: list[Floats]  # each [draw, ...], with one chain after another
    few: Draws
    diagnostics: Diagnostics


def independent_shape(ess: int) -> tuple[int, int]:
    return CHAINS, math.ceil(ess / CHAINS)


def _in_rows(by_chain: Floats) -> Floats:
    """From [chain, draw, column] to [draw, column]."""
    return by_chain.reshape(-1, by_chain.shape[2])


def _put(pieces: list[Floats], wholes: list[Floats], rows: Ints | slice, length: int) -> None:
    """A stretch's arrays, into those [chain, draw, column] of the run. The first one makes them."""
    if not wholes:
        wholes += [np.empty((CHAINS, length, piece.shape[1])) for piece in pieces]
    for whole, piece in zip(wholes, pieces, strict=True):
        whole[:, rows] = piece.reshape(CHAINS, -1, piece.shape[1])


class AutoSampler:
    cross_check = False

    def __init__(self, monitor: Monitor) -> None:
        self._kept = Kept[Floats]()
        self._asked = set[int]()
        self._monitor = monitor
        self._problem = monitor.problem

    @cached_property
    def mixtures(self) -> list[Expectation | None]:
        """For each part, or None where it needs chains."""
        return [expand(self._problem, part) for part in self._problem.parts]

    @cached_property
    def _chained(self) -> list[Part]:
        parts = zip(self._problem.parts, self.mixtures, strict=True)
        return [part for part, exact in parts if not exact and part not in self.tables]

    @cached_property
    def tables(self) -> list[Part]:
        return [part for part in self._problem.parts if can_tabulate(self._problem, part)]

    @cached_property
    def _rejections(self) -> dict[Part, Rejection]:
        by_part = {part: rejection(self._problem, part) for part in self._chained}
        return {part: way for part, way in by_part.items() if way}

    def _moves(self, part: Part) -> type[Chains | Resampling | FittedProposals]:
        if can_fit(self._problem, part):
            return FittedProposals
        return Chains if self._problem.has_moves(part) else Resampling

    @property
    def independent(self) -> bool:
        return not self._chained

    def method(self, blocks: Flags) -> str:
        if any(blocks[part.blocks[0]] for part in self._chained):
            return "MCMC"
        drawn_whole = (
            not block.is_variate for block in itertools.compress(self._problem.blocks, blocks)
        )
        if any(blocks[part.blocks[0]] for part in self.tables) or any(drawn_whole):
            return "tabulated"
        return "exact mixture" if (blocks & self._problem.sampled).any() else "direct draws"

    def shape(self, ess: int) -> tuple[int, int]:
        if self.independent:
            return independent_shape(ess)
        return CHAINS, max(math.ceil(DRAWS_PER_ESS * ess / CHAINS), _SHORTEST_CHAIN)

    def seconds_per_draw(self) -> float:
        parts = self._problem.parts
        sizes = (1, len(self._problem.inputs), sum(len(part.terms.code) for part in parts))
        sweeps = _SWEEPS[not all(part.conjugate.all() for part in parts)]
        return 0.0 if self.independent else sweeps * float(np.dot(sizes, _SECONDS))

    def modes(self, hyper: Floats) -> list[tuple[Part, Modes]]:
        """Of the parts that need chains, those whose posteriors have several modes."""
        problem = self._problem
        seeded = np.random.default_rng
        finders = (
            (part, ModeFinder(problem, part, hyper, seeded(0)))
            for part in self._chained
            if problem.has_moves(part)
        )
        return [(part, modes) for part, finder in finders if (modes := finder.modes())]

    def _generator(self, seed: tuple[int, ...], part: Part, hyper: Floats) -> np.random.Generator:
        in_part = np.isin(self._problem.priors.owner, part.blocks)
        return generator(seed, part.blocks[0], hyper[in_part])

    def _own_draws(self, index: int, hyper: Floats, count: int, seed: tuple[int, ...]) -> Floats:
        """Of a block that shares no data. Most corners of a large set agree on most blocks."""
        block = self._problem.blocks[index]

        def draw() -> Floats:
            return block.draw(hyper, count, generator(seed, index, hyper))

        # Fresh memory costs more than a Beta does, so only what is asked for again is kept.
        if hash(key := (index, hyper.tobytes(), count, seed)) in self._asked:
            return self._kept.get(key, draw)
        if len(self._asked) > _MOST_ASKED:
            self._asked.clear()
        self._asked.add(hash(key))
        return draw()

    def independent_draws(
        self, hyper: Floats, count: int, seed: tuple[int, ...]
    ) -> tuple[Floats, Floats]:
        """Draws and their shapes. The columns of parts that need chains are left unset."""
        problem = self._problem
        own_shapes = self._problem.posterior(hyper)[0]
        laid_out = problem.laid_out()
        x = np.empty((count, len(own_shapes)))
        unseen = np.zeros((count if any(self.mixtures) else 1, len(own_shapes)), dtype=np.int32)
        for shared, run in itertools.groupby(range(len(laid_out)), problem.sampled.__getitem__):
            if not shared:
                alone = list(run)
                drawn = (self._own_draws(k, hyper[laid_out[k][1]], count, seed) for k in alone)
                start = problem.columns[alone[0]].start
                stop = problem.columns[alone[-1]].stop
                side_by_side(drawn, x[:, start:stop])
        for part, mixture in zip(problem.parts, self.mixtures, strict=True):
            if mixture:
                rng = self._generator(seed, part, hyper)
                unseen[:, part.columns] = mixture.draw_powers(hyper, count, rng)
                for block, at, columns in (laid_out[index] for index in part.blocks):
                    x[:, columns] = block.draw(hyper[at], count, rng, unseen[:, columns])
        for part in self.tables:
            rng = self._generator(seed, part, hyper)
            x[:, part.columns] = tabulated(problem, part, hyper, count, rng)
        return x, np.broadcast_to(own_shapes + unseen, x.shape)

    def _trials(
        self, hyper: Floats, seed: tuple[int, ...], draws_per_ess: int = 1
    ) -> tuple[dict[Part, np.random.Generator], dict[Part, float]]:
        """Each part's randomness, and the share that rejection keeps wherever it pays."""
        rngs = {part: self._generator(seed, part, hyper) for part in self._chained}
        ways = self._rejections.items()
        shares = {part: way.share_kept(hyper, draws_per_ess, rngs[part]) for part, way in ways}
        return rngs, {part: share for part, share in shares.items() if share}

    def needs_chains(self, hyper: Floats, seed: tuple[int, ...]) -> bool:
        return len(self._trials(hyper, seed)[1]) < len(self._chained)

    @property
    def only_gibbs_steps(self) -> bool:
        """Do its chains need no Hamiltonian steps? Then they are about as quick as reading is."""
        problem = self._problem
        return all(
            part.conjugate.all() and problem.tests(part) < MANY_TESTS for part in self._chained
        )

    @property
    def _stretch_bytes(self) -> float:
        return _INDEPENDENT_STRETCH_BYTES if self.independent else _STRETCH_BYTES

    def is_wide(self, ess: int) -> bool:
        size = 8 * math.prod(self.shape(ess)) * len(self._problem.inputs)
        return size > max(_WIDE_BYTES, self._stretch_bytes)

    def _begin(
        self, hyper: Floats, ess: int, seed: tuple[int, ...], whole_shape: bool
    ) -> tuple[int, dict[Part, np.random.Generator], Callable[[int, tuple[int, ...]], Draws]]:
        """The chains' length, the parts that need chains, and a way to draw all other columns."""
        rngs, shares = self._trials(hyper, seed, DRAWS_PER_ESS if whole_shape else 1)
        chained = {part: rng for part, rng in rngs.items() if part not in shares}
        length = (self.shape(ess) if chained or whole_shape else independent_shape(ess))[1]

        def others(count: int, own_seed: tuple[int, ...]) -> Draws:
            x, shapes = self.independent_draws(hyper, count, own_seed)
            shapes = shapes if self.independent else shapes.copy()
            for part, share in shares.items():
                at = run_of(part.columns)
                way = self._rejections[part]
                x[:, at], shapes[:, at] = way.draw(hyper, count, share, rngs[part])
            return Draws(hyper, x, shapes, CHAINS, not chained)

        return length, chained, others

    def run(
        self,
        hyper: Floats,
        ess: int,
        seed: tuple[int, ...],
        checked: bool = True,
        whole_shape: bool = False,
    ) -> tuple[Draws, Diagnostics]:
        """A run that is not `checked` serves only as a guide, and skips the diagnostics.

        One that needs no chain has only `ess` draws, unless it is to fill the `whole_shape`.
        """
        if checked and self.is_wide(ess):
            return self._whole_wide_run(hyper, ess, seed, whole_shape)
        length, chained, others = self._begin(hyper, ess, seed, whole_shape)
        count = CHAINS * length
        draws = others(count, seed)
        if not chained:
            return draws, Diagnostics(1.0, count, count)
        return draws, self._fill_by_chains(draws, chained, ess, checked)

    def _whole_wide_run(
        self, hyper: Floats, ess: int, seed: tuple[int, ...], whole_shape: bool
    ) -> tuple[Draws, Diagnostics]:
        shapes_vary = bool(self._chained) or any(self.mixtures)

        def keep(draws: Draws) -> list[Floats]:
            assert draws.shapes is not None
            return [draws.x, draws.shapes] if shapes_vary else [draws.x]

        kept, few, diagnostics = self.wide_run(hyper, ess, seed, whole_shape, keep)
        x = kept[0]
        own_shapes = np.broadcast_to(self._problem.posterior(hyper)[0], x.shape)
        return replace(few, x=x, shapes=kept[1] if shapes_vary else own_shapes), diagnostics

    def wide_run(
        self,
        hyper: Floats,
        ess: int,
        seed: tuple[int, ...],
        whole_shape: bool,
        keep: Callable[[Draws], list[Floats]],
    ) -> Stretched:
        """`keep` gives arrays [draw, ...] for a stretch. The draws do not depend on it."""
        monitor = self._monitor
        length, chained, others = self._begin(hyper, ess, seed, whole_shape)
        running = {
            part: self._moves(part)(self._problem, part, hyper, rng)
            for part, rng in chained.items()
        }
        row_bytes = 8 * CHAINS * len(self._problem.inputs)
        longest = max(int(self._stretch_bytes / row_bytes), _SHORTEST_STRETCH)
        turns = itertools.count()
        few = list[Draws]()

        def stretch(length: int, thin: int) -> Draws:
            draws = others(CHAINS * length, (*seed, next(turns)))
            assert draws.shapes is not None
            for part, chains in running.items():
                at = run_of(part.columns)
                by_chain = chains.advance(length, thin)
                draws.x[:, at], draws.shapes[:, at] = (_in_rows(array) for array in by_chain)
            rows = slice(None, None, max(len(draws.x) // _FEW_DRAWS, 1))
            few[:] = [replace(draws, x=draws.x[rows].copy(), shapes=draws.shapes[rows].copy())]
            return draws

        def kept_of(draws: Draws) -> list[Floats]:
            return [monitor.traces(draws.x), *keep(draws)] if running else keep(draws)

        def advance(length: int, thin: int) -> list[Floats]:
            wholes = list[Floats]()
            for rows in np.array_split(np.arange(length), math.ceil(length / longest)):
                _put(kept_of(stretch(len(rows), thin)), wholes, run_of(rows), length)
            return wholes

        if not running:
            count = CHAINS * length
            kept = advance(length, 1)
            return Stretched(list(map(_in_rows, kept)), few[0], Diagnostics(1.0, count, count))
        time = monitor.autocorrelation_time(stretch(min(length, _TRIAL_SWEEPS), 1).x, CHAINS)
        (_, *kept), diagnostics = monitor.until_enough(
            advance, lambda traces: diagnose_traces(_in_rows(traces), CHAINS), length, time, ess
        )
        acceptance = min(chains.acceptance for chains in running.values())
        diagnostics = replace(diagnostics, acceptance=acceptance)
        return Stretched(list(map(_in_rows, kept)), few[0], diagnostics)

    def _fill_by_chains(
        self, draws: Draws, rngs: dict[Part, np.random.Generator], ess: int, checked: bool
    ) -> Diagnostics:
        """Sets the columns of these parts."""
        monitor = self._monitor
        x = draws.x
        length = len(draws.x) // CHAINS
        running = [
            self._moves(part)(self._problem, part, draws.prior, rng) for part, rng in rngs.items()
        ]
        order = np.concatenate([part.columns for part in rngs])
        columns = run_of(order) if len(rngs) == 1 else order

        def advance(length: int, thin: int) -> list[Floats]:
            pieces = [chains.advance(length, thin) for chains in running]
            if len(pieces) == 1:
                return list(pieces[0])
            return [np.concatenate(by_part, axis=2) for by_part in zip(*pieces, strict=True)]

        def whole(new: Floats) -> Floats:
            rows = x[: new.shape[0] * new.shape[1]]
            rows[:, columns] = new.reshape(len(rows), -1)
            return rows

        trial = advance(min(length, _TRIAL_SWEEPS if checked else _UNCHECKED_TRIAL_SWEEPS), 1)[0]
        time = monitor.autocorrelation_time(whole(trial), CHAINS)
        if checked:
            kept, diagnostics = monitor.until_enough(
                advance, lambda new: monitor.diagnose(whole(new), CHAINS), length, time, ess
            )
        else:
            thin = min(math.ceil(time / UNCHECKED_DRAWS_PER_ESS), monitor.most_thinning)
            kept = advance(length, thin)
            diagnostics = Diagnostics(math.nan, math.nan, math.nan)
        assert draws.shapes is not None
        x[:, columns], draws.shapes[:, columns] = (array.reshape(len(x), -1) for array in kept)
        return replace(diagnostics, acceptance=min(chains.acceptance for chains in running))
