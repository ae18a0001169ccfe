"""The fastest exact way for each independent part: direct, mixture, table, rejection or chains.

Each block or part has a seed of its own, so two priors that agree on it share its draws. These
common random numbers keep the largest of many equal estimates from growing with their number.
"""

import math
from dataclasses import replace
from functools import cached_property
from itertools import compress, groupby

import numpy as np

from priorhull_engine.arrays import Flags, Floats
from priorhull_engine.kept import Kept
from priorhull_engine.priors.block import side_by_side
from priorhull_engine.problem import Part, run_of
from priorhull_engine.sampling.draws import Diagnostics, Draws
from priorhull_engine.sampling.mcmc.chains import CHAINS, Chains
from priorhull_engine.sampling.mcmc.fitted import FittedProposals, can_fit
from priorhull_engine.sampling.mcmc.modes import ModeFinder, Modes
from priorhull_engine.sampling.mcmc.resampling import Resampling
from priorhull_engine.sampling.mixture import Expectation, expand
from priorhull_engine.sampling.rejection import Rejection, rejection
from priorhull_engine.sampling.runs import DRAWS_PER_ESS, Monitor, generator
from priorhull_engine.sampling.tabulated import can_tabulate, tabulated

_SHORTEST_CHAIN = 200  # for a split R-hat that means something
_TRIAL_SWEEPS, _UNCHECKED_TRIAL_SWEEPS = 400, 100  # that estimate the autocorrelation time
UNCHECKED_DRAWS_PER_ESS = 3  # a run that is only a guide is thinned by less
# Measured: the sweeps for a draw with and without conjugacy, and a sweep's seconds in all, for each
# column and for each step.
_SWEEPS = (3, 20)
_SECONDS = (5e-7, 6e-8, 5e-9)
_MOST_ASKED = 100_000  # more sets of draws than could be kept


def independent_shape(ess: int) -> tuple[int, int]:
    return CHAINS, math.ceil(ess / CHAINS)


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
        drawn_whole = (not block.is_variate for block in compress(self._problem.blocks, blocks))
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
        for shared, run in groupby(range(len(laid_out)), problem.sampled.__getitem__):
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
        rngs, shares = self._trials(hyper, seed, DRAWS_PER_ESS if whole_shape else 1)
        chained = {part: rng for part, rng in rngs.items() if part not in shares}
        count = math.prod(self.shape(ess) if chained or whole_shape else independent_shape(ess))
        x, shapes = self.independent_draws(hyper, count, seed)
        shapes = shapes if self.independent else shapes.copy()
        for part, share in shares.items():
            at = run_of(part.columns)
            way = self._rejections[part]
            x[:, at], shapes[:, at] = way.draw(hyper, count, share, rngs[part])
        draws = Draws(hyper, x, shapes, CHAINS, not chained)
        if not chained:
            return draws, Diagnostics(1.0, count, count)
        return draws, self._fill_by_chains(draws, chained, ess, checked)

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
