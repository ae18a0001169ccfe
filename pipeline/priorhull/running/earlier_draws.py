"""Whether the draws in a store of an earlier revision are draws of today's posterior.

Only emcee's are ever used, since they may have taken days. Any others are quickly made again.
Earlier releases ran emcee correctly, but misread some experiments and computed the densities of
others badly. Their draws are trusted only where the experiment has nothing of those kinds.
"""

import re

import numpy as np

from priorhull.experiment.whole import Experiment
from priorhull.model.analysis import Analysis
from priorhull.store.arrays import Arrays, DamagedError
from priorhull.store.rounds import MAIN, Round
from priorhull_engine.bounds.plan import BOUND
from priorhull_engine.priors.block import Block
from priorhull_engine.priors.dirichlet import Dirichlet
from priorhull_engine.priors.gamma import Gamma
from priorhull_engine.priors.lognormal import Lognormal
from priorhull_engine.priors.normal import Normal
from priorhull_engine.tolerances import SAME_PRIOR

# The first release had an absolute error of up to 1e-15 in known chances and their products.
# From this size up that is a millionth of the value, which no run is long enough to show.
_SMALLEST_SAFE_CONSTANT = 1e-9
# Up to this s, earlier releases drew with the same stand-in for t = 0 as today's.
_LARGEST_SAFE_STRENGTH = 1e12
# They cut a rate with a normal prior at this value. No draw lies so many sds above its mean.
_OLD_NORMAL_CEILING, _UNREACHED_SDS = 2.0**24, 40
# The only headings of tallies that every release has read alike. Other columns were passed over.
_TALLY_HEADINGS = {"node", "failures", "trials", "exposure", "age"}


def _is_plain_sheet(data: bytes, experiment: Experiment) -> bool:
    """Is it text whose first line holds only headings that every release has read alike?"""
    first_line = re.split(rb"[\r\n]", data, maxsplit=1)[0].decode("utf-8-sig", errors="replace")
    headings = {cell.strip(' "').casefold() for cell in re.split(r"[,;\t]", first_line)}
    nodes = [name.casefold() for name in experiment.model.nodes]
    record_headings = {"count", "age", *nodes, *(f"previous({name})" for name in nodes)}
    return headings <= _TALLY_HEADINGS or headings <= record_headings


def _had_harmful_stand_in(block: Block) -> bool:
    """Did a fixed small number stand for a hyperparameter of 0, where its size could matter?

    A Gamma's hyperparameters have a unit, so no fixed number is small in every model.
    """
    if isinstance(block, Gamma):
        return block.u.low == 0 or block.v.low == 0
    if isinstance(block, Dirichlet):
        return block.s.high > _LARGEST_SAFE_STRENGTH and bool((block.t.low == 0).any())
    return False


def _could_reach_old_ceiling(block: Block) -> bool:
    if not isinstance(block, Normal) or isinstance(block, Lognormal):
        return False
    return block.centre.high + _UNREACHED_SDS * block.sd > _OLD_NORMAL_CEILING


def _has_today_s_layout(store: Arrays, analysis: Analysis) -> bool:
    """The same parameters, as many draws of them, and a run for each point of today's grid."""
    plan, priors = analysis.plan, Round(store, MAIN).priors()
    try:
        parameters = list(store.read(f"{MAIN}/parameter"))
        hyperparameters = list(store.read(f"{MAIN}/hyperparameter"))
        shape = store.shape(f"{MAIN}/draws")
    except DamagedError:
        return False
    return (
        priors is not None
        and parameters == analysis.parameters
        and hyperparameters == analysis.hyperparameters
        and shape == (plan.grid.size, *plan.shape(BOUND), len(parameters))
        and np.allclose(priors, plan.grid.points(np.arange(len(priors))), rtol=SAME_PRIOR, atol=0)
    )


def has_same_unknowns(store: Arrays, analysis: Analysis) -> bool:
    """True where the store does not say. Its runs are then missing, and are made again anyway."""
    try:
        return list(store.read(f"{MAIN}/parameter")) == analysis.parameters
    except DamagedError:
        return True


def reason_to_discard(store: Arrays, analysis: Analysis) -> str | None:
    """Why the stored runs on the grid cannot be used, or None if they can."""
    experiment = analysis.experiment
    if not analysis.plan.route.cross_check:
        return "only emcee's draws are carried over from an earlier release"
    for name, data in experiment.source.files.items():
        if not name.lower().endswith((".yaml", ".yml")) and not _is_plain_sheet(data, experiment):
            return f"the earlier release may have read {name} differently"
    if any(node.law.has_powered_rate for node in experiment.model.nodes.values()):
        return "the model has a Weibull life, which the earlier release computed less precisely"
    if experiment.model.populations:
        return "the model has a population, which the earlier release may have computed differently"
    for block, label in zip(analysis.plan.problem.blocks, analysis.labels, strict=True):
        if _had_harmful_stand_in(block):
            return f"the earlier release put a small number in place of 0 in {label.name}'s prior"
        if _could_reach_old_ceiling(block):
            return f"the earlier release cut off large values of {label.name}"
    if any(0 < value < _SMALLEST_SAFE_CONSTANT for value in analysis.circuit.tape.values.values()):
        return "the model has very small known chances, which the earlier release may have lost"
    if not _has_today_s_layout(store, analysis):
        return "they are missing, or do not fit today's parameters and priors"
    return None
