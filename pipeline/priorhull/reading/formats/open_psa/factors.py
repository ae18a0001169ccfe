"""The factors of an Open-PSA common-cause group, as alpha factors."""

import math
from collections.abc import Mapping
from decimal import Decimal

from priorhull.reading.formats.open_psa.chances import EventChances, Spec
from priorhull.reading.formats.open_psa.definitions import Definition
from priorhull.reading.formats.open_psa.deviates import Deviate
from priorhull.reading.formats.open_psa.elements import Element
from priorhull.reading.formats.open_psa.expressions import Expressions
from priorhull.reading.formats.open_psa.values import complement, known

MODELS = ("alpha-factor", "beta-factor", "MGL", "phi-factor")
SUM_TOLERANCE = 0.01  # tables print alpha factors with two or three digits


def _by_level(listed: Element, model: str, size: int) -> dict[int, Element]:
    """The list may stop short of `size`, but has no gaps."""
    first = {"MGL": 2, "beta-factor": size}.get(model, 1)
    factors, level = {}, first - 1
    for factor in listed.children if listed.tag == "factors" else [listed]:
        stated = "level" in factor.attributes
        level = factor.attribute("level").whole(first, size) if stated else level + 1
        if level in factors:
            raise factor.fail(f"level {level} is given twice.")
        if level > size:
            raise factor.fail(f"this would be level {level}, and the group has {size} members.")
        factors[level] = factor.exactly(1)[0]
    for level in range(first, max(factors, default=first) + 1):
        if level not in factors:
            raise listed.fail(f"{model} needs a factor for level {level}.")
    return factors


def _from_greek_letters(letters: Mapping[int, Decimal], size: int) -> dict[int, float]:
    """alpha_k = rho_2 ... rho_k (1 - rho_(k+1)), under the staggered formula."""
    alphas, reach = {}, 1.0
    for level in range(1, size + 1):
        further = letters.get(level + 1, Decimal(0))
        alphas[level] = reach * float(complement(further))
        reach *= float(further)
    return alphas


def read_factors(
    listed: Element, size: int, group: Definition, expressions: Expressions, chances: EventChances
) -> Spec:
    """The group's `alpha`. Levels that a short list leaves out have no events."""
    model = group.element.attribute("model").text()
    factors = _by_level(listed, model, size)
    values = {level: expressions.value(expression, group) for level, expression in factors.items()}
    beta = values.get(size)
    if model == "beta-factor" and isinstance(beta, Deviate) and beta.is_beta and beta.scale == 1:
        chances.as_beta_factor(beta, group.name)
        ends = {1: beta.arguments[1], size: beta.arguments[0]}
        return {"dirichlet": {level: ends.get(level, 0) for level in range(1, size + 1)}}
    given = {level: known(values[level], expression) for level, expression in factors.items()}
    for level, factor in factors.items():
        factor.entry(float(given[level])).number(0, 1)
    if model == "beta-factor":
        given = dict.fromkeys(range(2, size + 1), Decimal(1)) | {2: given[size]}
    if model in ("beta-factor", "MGL"):
        return {"p": _from_greek_letters(given, size)}
    total = math.fsum(given.values())
    if abs(total - 1) > SUM_TOLERANCE:
        stated = f"the {model.replace('-', ' ')}s of {group.name} sum to {total:g}"
        # A list that was cut short sums to less, and the alpha formula takes only their ratios.
        if not (model == "alpha-factor" and len(given) < size and 0 < total < 1):
            raise listed.fail(f"{stated}. They must sum to 1.")
        listed.warn("factors", f"{stated}, and are rescaled to sum to 1.")
    return {"p": {level: float(given.get(level, 0)) / total for level in range(1, size + 1)}}
