"""The parameters of laws, of groups and of populations."""

import math

from priorhull.experiment.time_units import converted
from priorhull.model.compiler import Compiler
from priorhull.model.estimands.estimand import ANY_PARAMETER, Estimand
from priorhull.reading.sections.quantities import table_row
from priorhull_engine.expression import Expression


class LawParameterValue(Estimand, kinds=[ANY_PARAMETER]):
    def expression(self, compiler: Compiler) -> Expression:
        return compiler.parameters.in_model_unit(self.subject, self.quantity.kind)

    @property
    def time_power(self) -> int:
        return self.model.law(self.subject).parameters[self.quantity.kind].time_power

    def words(self) -> str:
        stated = self.model.law(self.subject).parameters[self.quantity.kind]
        return f"The {stated.words} of {self.subject}"


class FailureRate(LawParameterValue, kinds=["rate"]):
    def words(self) -> str:
        return f"The failure rate of {self.member_prefix}{self.subject}"

    def unit(self) -> str:
        if self.model.law(self.subject).has_powered_rate:
            return f"{super().unit()} to the power of its shape"
        return super().unit()


class PriorMean(Estimand, kinds=["t"]):
    """Under a hyperprior, the prior mean t is an unknown too."""

    @property
    def is_chance(self) -> bool:
        return True

    def expression(self, compiler: Compiler) -> Expression:
        parameters, quantity = compiler.parameters, self.quantity
        if not quantity.seen:
            return parameters.spreads[self.subject].prior_means[quantity.size]
        row = table_row(self.model, quantity)
        unknown = parameters.rows[self.subject][row] if row else parameters.level(self.subject)
        return unknown.prior_means[quantity.seen[0][1]]


class AlphaFactor(Estimand, kinds=["alpha"]):
    @property
    def is_chance(self) -> bool:
        return True

    def expression(self, compiler: Compiler) -> Expression:
        alpha = compiler.parameters.spreads[self.subject].values[self.quantity.size - 1]
        return alpha.following((alpha, 0))  # the sizes are not ranked from worst to best

    def words(self) -> str:
        size = self.quantity.size
        return f"The share of failure events in {self.subject} that take {size} members"


class JointFailure(Estimand, kinds=["q"]):
    @property
    def is_chance(self) -> bool:
        return not self.model.groups[self.subject].splits_rate

    @property
    def time_power(self) -> int:
        return 0 if self.is_chance else -1

    def expression(self, compiler: Compiler) -> Expression:
        total = compiler.parameters.law(self.subject)
        return compiler.parameters.causes[self.subject].q(total, self.quantity.size)

    def words(self) -> str:
        measure = "chance that" if self.is_chance else "rate at which"
        members = f"{self.quantity.size} members of {self.subject}"
        return f"The {measure} a given set of {members} fail together"


class PopulationParameter(Estimand, kinds=["population"]):
    def expression(self, compiler: Compiler) -> Expression:
        """The population is stated in its own unit of time, and the result in the model's."""
        value = compiler.parameters.populations.parameter(self.subject, self.quantity.part)
        speed = converted(1, self.model.time_unit, self.model.law_unit(self.subject))
        if self.quantity.part == "mu":
            return value + math.log(speed) if speed != 1 else value
        return value * speed**-self.time_power

    @property
    def time_power(self) -> int:
        """The rates' mean is per time, and so their Gamma's rate is a time."""
        return {"mean": -1, "rate": 1}.get(self.quantity.part, 0)

    def words(self) -> str:
        return f"The parameter {self.quantity.part} of the population {self.subject}"
