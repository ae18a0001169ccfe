"""The runs of one seed: single priors, the whole set, and the whole set in another unit of time."""

import math
import re
import tempfile
import traceback
import warnings
from dataclasses import dataclass, field

import numpy as np

import priorhull
from tests.random_models import checks, systems
from tests.random_models.checks import Fault, Kind
from tests.random_models.templates import OnePrior, written

EVERY_KIND_FROM = 1_000_000  # lower seeds draw only the kinds of the second release
ESS = 1000
# A single prior that seems to pass a bound runs again, with another seed and so many more draws.
# That one counts. So the noise of the many single priors raises no false alarm.
CLOSER_LOOK = 16
SINGLE_PRIORS = 4
# A search by chains takes most of a run's time, and outer bounds need none. So few models get one.
_SLOW_TO_SEARCH = systems.SHARED_DATA | {"logistic", "hyperprior"}
_SEARCHED = 0.15
_EFFORTS = {0: 0.6, 0.01: 0.3, 0.05: 0.07, 0.2: 0.03}  # and how often. Above 0, pieces are split
_AT_AN_AGE = 0.06  # the share of models that may have such a requirement. Its `met_until` is slow
_ON_A_MEAN = 0.3  # the share that have a requirement on a mean
_HOURS_IN = {"hours": 1, "days": 24, "years": 8760}
_TIMED_KEYS = {"rate", "mission_time", "logistic", "lifetime", "life"}
_TIMED_KEYS |= {"exposure", "age", "survived"}
_CHANCE = re.compile(r"(case\(Change,)?(P|unavailability)\(")
_AGE = re.compile(r"(?:(?<=@)|(?<=\.\.))\d+(?:\.\d+)?(?:e[-+]?\d+)?")


class Model:
    """The experiments of one seed."""

    def __init__(self, seed: int):
        self.seed, rng = seed, np.random.default_rng(seed)
        self.draft, self.top = draft, _ = systems.drawn(rng, seed >= EVERY_KIND_FROM)
        self.level = draft.pick(0.9, 0.9, 0.9, 0.6, 0.95)
        self.effort = float(rng.choice(list(_EFFORTS), p=list(_EFFORTS.values())))
        self.refine = draft.happens(_SEARCHED) or not draft.kinds & _SLOW_TO_SEARCH
        self.requirements: list[tuple[str, str, float]] = []
        self.units = None
        if draft.named_units and draft.timed:
            draft.kinds.add("named_units")
            self.units = rng.permutation(list(_HOURS_IN))[:2].tolist()
            self.factor = _HOURS_IN[self.units[0]] / _HOURS_IN[self.units[1]]
        else:  # to a unit in which lives are of an ordinary length, or to a far one if they were
            self.factor = draft.size(*draft.pick((-1, 1), (-6, 6))) / draft.life

    def scale(self, name: str) -> float | None:
        """What a change of the unit multiplies a quantity by."""
        name = re.sub(r"^(mean\()?((case|delta)\(Change,)?", "", name)
        starts = [start for start in self.draft.powers if name.startswith(start)]
        power = self.draft.powers[max(starts, key=len)] if starts else 0
        return None if power is None else self.factor**power

    def _outputs(self, converted: bool) -> dict:
        factor = self.factor if converted else 1.0

        def renamed(name: str) -> str:
            in_steps = "steps" in self.draft.outputs
            return name if in_steps else _AGE.sub(lambda age: repr(float(age[0]) * factor), name)

        outputs = written(self.draft.outputs, factor) | {"level": self.level}
        outputs["quantities"] = list(map(renamed, outputs["quantities"]))
        outputs |= {key: renamed(outputs[key]) for key in {"importance", "cut_sets"} & {*outputs}}
        if formulas := outputs.get("formulas"):
            outputs["formulas"] = {name: renamed(text) for name, text in formulas.items()}
        outputs["require"] = []
        for name, relation, limit in self.requirements:
            scale = self.scale(name) if converted else 1
            outputs["require"].append(f"{renamed(name)} {relation} {limit * scale!r}")
        return outputs

    def experiment(self, prior: int | None = None, converted: bool = False) -> dict:
        """The whole set, or the single prior with this number."""
        draft = self.draft
        chooser = None if prior is None else OnePrior(self.seed, prior)
        factor = self.factor if converted and not self.units else 1.0
        sections = {"nodes": draft.nodes, "groups": draft.groups, "event_trees": draft.event_trees}
        sections |= draft.sections
        model = written({key: value for key, value in sections.items() if value}, factor, chooser)
        data = written(draft.data, factor, chooser)
        if self.units:
            model["unit"] = self.units[converted]
            for entry in (
                *model.get("nodes", {}).values(),
                *model.get("groups", {}).values(),
                *data,
            ):
                if entry.keys() & _TIMED_KEYS:
                    entry["unit"] = self.units[0]
        return {
            "model": model,
            "data": data,
            "outputs": self._outputs(converted),
            "seed": self.seed,
            "sampler": {"name": "auto", "ess": ESS, "max_thin": 20},
            "grid": {"levels": 2, "refine": self.refine},
            "proof": {"effort": self.effort if prior is None else 0},
            "cluster": "inline",
        }

    def place_requirements(self, result: dict) -> None:
        """Near the limits at which one prior's verdict turns."""
        rng = np.random.default_rng([self.seed, 2])
        quantities = result["quantities"]
        asked = tuple(name.partition("@")[0] for name in self.draft.outputs["quantities"])
        leading = (*asked, "frequency(Damage)", f"P({self.top}=failed)", f"P({self.top}=red)")
        names = [name for name in quantities if name.startswith(leading)]
        if "ages" in self.draft.outputs and rng.random() > _AT_AN_AGE:
            names = [name for name in names if "@" not in name or ".." in name]
        for relation, level in (("<", self.level), (">", 1 - self.level)) if names else ():
            name = names[rng.integers(len(names))]
            cdf = quantities[name]["cdf"]
            if cdf["x"]:
                limit = np.interp(level, cdf["upper"], cdf["x"]) * math.exp(rng.normal(0, 0.15))
                if checks.UNDERFLOW**0.5 < limit < (1 if _CHANCE.match(name) else 1e100):
                    self.requirements.append((name, relation, float(f"{limit:.4g}")))
        if self.draft.every_kind and names and rng.random() < _ON_A_MEAN:
            name = names[rng.integers(len(names))]
            if mean := quantities[name]["mean"][1]:
                limit = float(f"{mean * math.exp(rng.normal(0, 0.15)):.4g}")
                if checks.UNDERFLOW**0.5 < abs(limit) < (1 if _CHANCE.match(name) else 1e100):
                    self.draft.kinds.add("requirement_on_a_mean")
                    self.requirements.append((f"mean({name})", "<", limit))


def solve(experiment: dict) -> dict:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of status 3, which the result has too
        return priorhull.run(experiment | {"store": f"{folder}/run.zarr"}).to_dict()


@dataclass
class Trial:
    model: Model
    faults: list[Fault] = field(default_factory=list)
    compared: int = 0  # single priors that were held against the outer bounds
    converted: bool = False  # the two units were compared
    accurate: bool = False  # the whole set's status was 0
    proved: int = 0  # verdicts of `met` or `not met`

    def _note(self, run: str, faults) -> None:
        self.faults += [Fault(kind, f"{run}: {text}") for kind, text in faults]

    def _solved(self, run: str, experiment: dict) -> dict | None:
        """None if there is no result, or none whose errors can be trusted."""
        try:
            result = solve(experiment)
        except Exception as error:
            first = error
            while first.__cause__:
                first = first.__cause__
            if not isinstance(first, Exception):
                raise first from None  # an interruption, which numba has wrapped once or more
            refused = type(error).__name__ == "InputError"
            text = str(error) if refused else "".join(traceback.format_exception(error)[-3:])
            self._note(run, [Fault(Kind.REFUSED if refused else Kind.CRASH, text)])
            return None
        faults = list(checks.within(result))
        self._note(run, faults)
        lost = any(fault.kind == Kind.NAN for fault in faults)  # its nulls are then no infinities
        return result if checks.converged(result) and not lost else None

    def _hold(self, whole: dict, prior: int, single: dict) -> None:
        self.compared += 1
        if any(checks.passed(whole, single, {"whole": ESS, "single": ESS})):
            experiment = self.model.experiment(prior)
            experiment["seed"] += 1
            experiment["sampler"]["ess"] = ess = CLOSER_LOOK * ESS
            if single := self._solved(f"prior {prior}", experiment):
                faults = checks.passed(whole, single, {"whole": ESS, "single": ess})
                self._note(f"prior {prior}", faults)

    def run(self) -> "Trial":
        model, singles = self.model, {}
        for prior in range(SINGLE_PRIORS):
            if single := self._solved(f"prior {prior}", model.experiment(prior)):
                if not singles:
                    model.place_requirements(single)
                singles[prior] = single
        if not (whole := self._solved("set", model.experiment())):
            return self
        self.accurate = whole["accurate"]
        verdicts = whole["requirements"].values()
        self.proved = sum(v["proved"] and v["verdict"] in ("met", "not met") for v in verdicts)
        for prior, single in singles.items():
            self._hold(whole, prior, single)
        if model.draft.timed and (other := self._solved("unit", model.experiment(converted=True))):
            self.converted = True
            self._note("unit", checks.changed(whole, other, model.scale))
        return self
