"""The posteriors of the unknowns that are not among a result's quantities."""

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from priorhull.errors import InputError
from priorhull.experiment.whole import Experiment
from priorhull.findings.results import Findings
from priorhull.model.analysis import rows_in, within_limits
from priorhull.model.compiler import Compiler
from priorhull.model.likelihood import Likelihood
from priorhull.model.parameters import Parameters
from priorhull.model.unknowns import Label
from priorhull.store.arrays import Arrays, DamagedError
from priorhull.store.rounds import MAIN, Round
from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.exact.marginals import Value, drawn_marginal
from priorhull_engine.priors.block import Block
from priorhull_engine.problem import Problem

_MOST_BATCHES, _DRAWS = 8, 2500  # that are read, and that are kept of each: enough for a drawing


class StoredPosteriors(NamedTuple):
    result: Findings
    store: Arrays | None  # whose draws may be used


class StoredUnknowns:
    def __init__(self, experiment: Experiment, store: Arrays | None) -> None:
        self._store, self._blocks = store, dict[str, tuple[Label, Block, bool]]()
        with suppress(InputError), within_limits(experiment):  # an earlier release took more
            compiler = Compiler.with_cases(Parameters(experiment.model))
            circuit = compiler.circuit
            if not circuit.parameters.by_age:
                rows = rows_in(experiment, experiment.data.order)
                weights = Likelihood(compiler, rows).weights
                problem = Problem(circuit.tape, circuit.unknowns.blocks, weights)
                unknowns = zip(
                    circuit.unknowns.labels, problem.blocks, problem.sampled, strict=True
                )
                self._blocks = {unknown[0].name: unknown for unknown in unknowns}

    def alone(self, name: str) -> Block | None:
        """With its data, if it shares none. Its own posterior is then the whole one."""
        _, block, shared = self._blocks.get(name, (None, None, True))
        return None if shared else block

    @cached_property
    def _runs(self) -> tuple[dict[str, int], Floats]:
        """The place of each column, and draws [run, draw, column]. An archive may have none."""
        if self._store and (stored := Round(self._store, MAIN)).runs:
            with suppress(DamagedError):
                batches = np.unique(np.linspace(0, stored.batches - 1, _MOST_BATCHES).astype(int))
                runs = (stored.read(batch)[0][0].x for batch in batches.tolist())
                draws = np.array([x[:: max(len(x) // _DRAWS, 1)].copy() for x in runs])
                names = self._store.read(f"{MAIN}/parameter")
                return {str(name): k for k, name in enumerate(names)}, draws
        return {}, np.empty((0, 0, 0))

    def drawn(self, name: str, value: Value, level: float) -> Floats | None:
        """`drawn_marginal`, over some of the stored runs."""
        if name not in self._blocks:
            return None
        (label, block, _), (places, draws) = self._blocks[name], self._runs
        if not places.keys() >= set(label.columns):
            return None
        return drawn_marginal(
            block, value, draws[:, :, [places[column] for column in label.columns]], level
        )
