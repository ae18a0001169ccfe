"""How long parts and systems last."""

from priorhull.errors import InputError
from priorhull.model.compiler import Compiler
from priorhull.model.dynamic_lives import dynamic_mean_life
from priorhull.model.estimands.estimand import Estimand
from priorhull.model.mean_lives import INTEGRAL_ERROR, mean_life
from priorhull.reading.sections.dynamic_modules import modules_behind
from priorhull_engine.expression import Expression


class MeanLife(Estimand, kinds=["mttf"]):
    is_integral = True

    @property
    def time_power(self) -> int:
        return 1

    def _closed_form(self, compiler: Compiler) -> Expression | None:
        if self.model.is_system(self.subject):
            return None
        part = compiler.parameters.law(self.subject)
        mean = part.life.mean()
        return mean and mean * (1 / part.speed)

    def expression(self, compiler: Compiler) -> Expression:
        if modules_behind(self.model, self.subject):
            return dynamic_mean_life(compiler, self.subject)
        system = compiler.system(self.subject)
        if system.can_last_for_ever:
            cause = "can outlive all of its parts that age, so it has no mean time to failure."
            raise InputError(f"outputs: {self.subject} {cause}")
        mean = self._closed_form(compiler) or mean_life(system)
        return Expression(mean.tape, mean.node, 0.0, trend=system.trend.times(-1))

    def rule_error(self, compiler: Compiler) -> float:
        return 0.0 if self._closed_form(compiler) else INTEGRAL_ERROR

    def words(self) -> str:
        return f"The mean time to failure of {self.subject}"
