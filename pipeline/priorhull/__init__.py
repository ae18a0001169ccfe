"""Reliability bounds that hold for a whole set of priors."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from priorhull.errors import InputError

if TYPE_CHECKING:
    from priorhull.api import load, run
    from priorhull.result import Result

__all__ = ["InputError", "Result", "load", "run"]


def __getattr__(name: str) -> Any:
    # The numerics take a second to import, which `priorhull --help` should not wait for.
    if name == "__version__":
        return import_module("importlib.metadata").version("priorhull")
    if name not in __all__:
        raise AttributeError(f"module 'priorhull' has no attribute {name!r}")
    from priorhull import api

    return getattr(api, name)
