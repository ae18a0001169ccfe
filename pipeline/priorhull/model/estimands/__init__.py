"""One class for each kind of quantity. It builds the quantity's expression, and says what it is."""

from priorhull.experiment.model import Model
from priorhull.experiment.outputs import Quantity
from priorhull.model.estimands import chances, lives, parameters, plants, service  # noqa: F401
from priorhull.model.estimands.estimand import ESTIMANDS, Estimand


def estimand(model: Model, quantity: Quantity) -> Estimand:
    """A kind with no class of its own is the parameter of that name in its subject's law."""
    return ESTIMANDS.get(quantity.kind, parameters.LawParameterValue)(model, quantity)
