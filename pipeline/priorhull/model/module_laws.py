"""The modules of a dynamic tree as laws, and a network that takes no two of them as independent."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache, partial

from priorhull.errors import InputError
from priorhull.experiment.dynamics import CONSTANT_RATES
from priorhull.experiment.model import GateNode, Model, closure
from priorhull.model.high_rates import HighRates
from priorhull.model.parameters import Parameters
from priorhull.model.part_laws import PartLaw
from priorhull.reading.sections.dynamic_modules import missions, sources_of, unfit_for_a_chain
from priorhull_engine.arrays import TooLargeError
from priorhull_engine.compile.diagram.logic import Event
from priorhull_engine.compile.network import Network
from priorhull_engine.compile.tape import Tape
from priorhull_engine.compile.variables import ancestry, certain
from priorhull_engine.expression import Chances, Expression, constant
from priorhull_engine.laws.constant import Constant
from priorhull_engine.laws.exponential import Exponential
from priorhull_engine.laws.markov import ChainSymbol, MarkovLife
from priorhull_engine.markov.chain import chain_of
from priorhull_engine.markov.exploring import MOST_STATES, OpenOrderError
from priorhull_engine.markov.tree import AWAKE, KNOWN, PART, VOTE, DynamicTree, TreeElement

# A static gate over modules is tried as one chain up to these sizes, which takes under a second.
_MOST_WHOLE_STATES, _MOST_WHOLE_NODES = 20_000, 150


class ModuleLaws:
    """All are in the model's unit of time."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._model = parameters.model
        self._dynamics = parameters.model.dynamics
        self.high_rates = HighRates(parameters)
        self._lives: dict[tuple[object, ...], MarkovLife] = {}  # so that like modules are one
        self.parts_of: dict[MarkovLife, list[str]] = {}  # one for each symbol after the first
        self.law = cache(self._law)
        self.whole = cache(self._whole)

    def _in_order(self, starts: Sequence[str]) -> list[str]:
        """All that acts on these nodes, each after its inputs. Like modules get like orders."""
        ordered: dict[str, None] = {}
        roots = list(starts)
        for root in roots:
            waiting = [root]
            while waiting:
                inputs = sources_of(self._model.nodes[waiting[-1]])
                if missing := [name for name in inputs if name not in ordered]:
                    waiting += reversed(missing)
                elif (name := waiting.pop()) not in ordered:
                    ordered[name] = None
                    roots += self._dynamics.causes[name]
        return list(ordered)

    def _part(self, name: str, rates: dict[int, tuple[str, Expression]]) -> TreeElement | Chances:
        """Its chances, if it is a coin. An unknown rate joins the `rates`, by its node."""
        part = self._parameters.law(name)
        if isinstance(part.law, Constant):
            return part.law.chance
        if type(part.law) is not Exponential:
            raise InputError(f"{part.place}: {name} has another law. {CONSTANT_RATES}")
        rate = part.law.rate * part.speed
        waits = name in self._dynamics.standby
        element = TreeElement(PART, dormancy=self._dynamics.dormancy.get(name, 1) if waits else 1)
        if rate.value is not None:
            return element._replace(symbol=KNOWN, weight=rate.value)
        rates.setdefault(rate.node, (name, rate))
        return element._replace(symbol=list(rates).index(rate.node) + 1, weight=1.0)

    def _life(self, name: str, most_states: int) -> MarkovLife:
        """Of a node, or of a bundle, which gets a gate of its own at the end."""
        dynamics = self._dynamics
        kind, starts = dynamics.bundles.get(name, ("", (name,)))
        place = {member: k for k, member in enumerate(self._in_order(starts))}
        rates: dict[int, tuple[str, Expression]] = {}
        units: dict[str, int] = {}
        elements, coins = [], []
        for member in place:
            if isinstance(node := self._model.nodes[member], GateNode):
                gate = VOTE if node.gate in ("and", "or", "atleast") else node.gate
                element = TreeElement(gate, tuple(map(place.__getitem__, sources_of(node))), node.k)
            elif isinstance(part := self._part(member, rates), Chances):
                element = TreeElement(PART, is_coin=True)
                coins.append(part)
            else:
                element = part
            triggers = tuple(place[trigger] for trigger in dynamics.triggered_by.get(member, ()))
            sleeps = member in dynamics.standby
            unit = units.setdefault(dynamics.standby[member], len(units)) if sleeps else AWAKE
            elements.append(element._replace(unit=unit, triggered_by=triggers))
        if kind:
            needed = len(starts) if kind == "and" else 1
            elements.append(TreeElement(VOTE, tuple(map(place.__getitem__, starts)), needed))
        tree = DynamicTree(tuple(elements), place.get(name, len(elements) - 1))
        key = tree, *rates, *(coin.nodes for coin in coins)
        if key not in self._lives:
            symbols = [ChainSymbol(constant(self._parameters.tape, 1.0), lambda _: 1.0)]
            symbols += [
                ChainSymbol(r, partial(self.high_rates.of, part, r)) for part, r in rates.values()
            ]
            life = self._lives[key] = MarkovLife(tree, chain_of(tree, most_states), symbols, coins)
            self.parts_of[life] = [part for part, _ in rates.values()]
        return self._lives[key]

    def _law(self, name: str) -> PartLaw:
        place, unit = self._model.outlined(name).place, self._model.time_unit
        try:
            life = self._life(name, MOST_STATES)
        except TooLargeError as error:
            way_out = "Let fewer parts share spares or triggers, or merge parts in series."
            raise InputError(f"{place}: {name} is too large: {error}. {way_out}") from None
        except OpenOrderError:
            raise InputError(
                f"{place}: the chances of {name} depend on an order that the model leaves open: "
                "of parts that are triggered at one instant, or of gates that claim a spare at "
                "one instant. To fix an order, let each part trigger the next."
            ) from None
        mission = next(iter(missions(self._model, self._dynamics.modules[name])), None)
        return PartLaw(life, self._parameters.tape, place, unit, unit, mission)

    def _whole(self, name: str) -> MarkovLife | None:
        """The life of an ageing node as one chain, if it is a module or that chain is small."""
        if name in self._dynamics.modules:
            life = self.law(name).law
            return life if isinstance(life, MarkovLife) else None
        members = closure([name], self._dynamics.causes.__getitem__)
        if len(members) > _MOST_WHOLE_NODES or [*missions(self._model, members)] != [None]:
            return None
        if any(unfit_for_a_chain(self._model, member) for member in members):
            return None
        try:
            return self._life(name, _MOST_WHOLE_STATES)
        except (TooLargeError, OpenOrderError, InputError):
            return None


class ModularNetwork(Network):
    """Every chance of a model passes through here, whatever asks for it."""

    def __init__(self, tape: Tape, model: Model) -> None:
        super().__init__(tape)
        self._model = model
        self.nodes: dict[int, str] = {}  # the name of each variable that is a node or a module

    def _require_apart(self, ends: Iterable[int], held: Mapping[int, int]) -> None:
        modules = self._model.dynamics.modules
        cut = {index: certain(state, self.variables[index].states) for index, state in held.items()}
        graph = ancestry(self.variables, ends, cut)
        roots = (index for index in graph if not (graph[index].inputs or index in held))
        names = {self.nodes[index]: None for index in roots if index in self.nodes}
        holders = {self.nodes[index]: self.nodes[index] for index in held if index in self.nodes}
        for name in names:
            for member in modules.get(name, (name,)):
                if (other := holders.setdefault(member, name)) != name:
                    raise InputError(
                        f"{self._model.outlined(name).place}: {name} and {other} are tied by a "
                        "dynamic gate or a trigger, so no quantity, test or sequence can name both "
                        "or hold one. Name a gate over both, such as an 'and'."
                    )

    def chances(self, events: Sequence[Event], held: Event | None = None) -> list[int]:
        for event in events if self._model.dynamics.modules else ():
            self._require_apart(event, held or {})
        return super().chances(events, held)

    def copy(self, end: int, held: Mapping[int, int]) -> int:
        if self._model.dynamics.modules:
            self._require_apart([end], held)
        return super().copy(end, held)
