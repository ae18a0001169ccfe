"""One class for each kind of quantity. It builds the quantity's expression, and says what it is."""

from priorhull.model.estimands import chances, composites, lives, parameters, plants, service  # noqa: F401
from priorhull.model.estimands.estimand import estimand, expression_of

__all__ = ["estimand", "expression_of"]
