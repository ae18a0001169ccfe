"""Failures in an exposure, as terms of the likelihood or as a block's own data."""

from collections.abc import Iterator

from priorhull.model.parameters import Parameters
from priorhull_engine.expression import Expression, exp
from priorhull_engine.priors.gamma import Gamma
from priorhull_engine.priors.log_gamma import LogGamma

LikelihoodTerms = Iterator[tuple[Expression, float]]  # each with its power


def exposure_terms(
    parameters: Parameters, name: str, failures: float, time: float, key: str = "rate"
) -> LikelihoodTerms:
    """rate^failures exp(-rate time), but for what a block holds itself."""
    unknowns, rate = parameters.unknowns, parameters.of(name, key)
    if key == "rate" and (member := parameters.model.member_behind(name)):
        parameters.populations.add_data(member, failures, time)
        return
    if rate.block is None:
        yield rate.value, failures
        if rate.value.value is None:  # a formula of deviates
            yield exp(-rate.value), time
        return
    block = unknowns.blocks[rate.block]
    if isinstance(block, LogGamma):
        unknowns.amend(rate.block, counts=block.counts + failures)
        return
    yield rate.value, failures
    if isinstance(block, Gamma):
        unknowns.amend(rate.block, exposure=block.exposure + time)
    else:
        yield exp(-rate.value), time
