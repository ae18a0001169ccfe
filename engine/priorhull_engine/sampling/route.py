"""The choice of a sampler. The route `name` is the class `NameSampler` in `routes/name.py`."""

from importlib import import_module
from importlib.util import find_spec
from typing import Protocol

from priorhull_engine.arrays import Flags, Floats
from priorhull_engine.sampling.draws import Diagnostics, Draws
from priorhull_engine.sampling.runs import Monitor

_ROUTES = f"{__package__}.routes"


class Route(Protocol):
    """A way to draw from the posterior under one prior. It is made from a `Monitor`."""

    # A cross-check runs at every grid point, and takes no mean or bound from a closed form. Other
    # routes give `Draws.shapes`.
    cross_check: bool

    @property
    def independent(self) -> bool:
        """Are its draws?"""

    def shape(self, ess: int) -> tuple[int, int]:
        """The chains of a run, and the draws kept of each."""

    def run(self, hyper: Floats, ess: int, seed: tuple[int, ...]) -> tuple[Draws, Diagnostics]:
        """A pure function of its arguments."""

    def seconds_per_draw(self) -> float:
        """A rough forecast."""

    def method(self, blocks: Flags) -> str:
        """The name of what it does for these blocks."""


def route_named(name: str, monitor: Monitor) -> Route:
    if not (name.isidentifier() and find_spec(f"{_ROUTES}.{name}")):
        raise ValueError(f"unknown route {name!r}")
    module = import_module(f"{_ROUTES}.{name}")
    sampler = getattr(module, name.title().replace("_", "") + "Sampler")
    return sampler(monitor)
