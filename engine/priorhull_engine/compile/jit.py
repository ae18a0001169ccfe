"""The decorators that compile a function with numba, and keep it in a cache that cannot go stale.

A function's code depends on the functions and constants that it takes from other files. So its
name in the cache holds a digest of every engine file that it reaches.
"""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from importlib import resources
from typing import Any, TypeVar

from numba import njit
from numba.core.compiler_lock import global_compiler_lock

from priorhull_engine.compile.machine_code import MachineCode

Function = TypeVar("Function", bound=Callable[..., Any])
_PACKAGE = __name__.partition(".")[0]
_IMPORT = re.compile(rf"^from ({_PACKAGE}[\w.]*) import".encode(), re.MULTILINE)


@cache
def _digest(module: str) -> str:
    """Of a module's source, and of the modules that it imports. Imports have no cycles."""
    path = "/".join(module.split(".")[1:]) + ".py"
    source = resources.files(_PACKAGE).joinpath(path).read_bytes()
    reached = "".join(_digest(name.decode()) for name in _IMPORT.findall(source))
    return hashlib.sha256(source + reached.encode()).hexdigest()[:12]


def _compiler(**options: Any) -> Callable[[Function], Function]:
    """A decorator like `njit` with these options, whose code is kept as `MachineCode`."""

    def decorate(function: Function) -> Function:
        function.__qualname__ += f"_{_digest(function.__module__)}"
        made: Any = njit(error_model="numpy", nogil=True, **options)(function)
        if made is function:  # NUMBA_DISABLE_JIT is set
            return function
        kept = MachineCode(f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}")
        load_or_compile = made.compile

        def in_turn(signature: Any) -> Any:
            with global_compiler_lock, kept.turn(signature, made.targetctx):
                return load_or_compile(signature)

        made._cache = kept
        made.compile = in_turn
        return made

    return decorate


compiled = _compiler()
# These allocate nothing. Without reference counts, passing a chain's state costs next to nothing.
kernel = _compiler(_nrt=False)
inlined = _compiler(_nrt=False, forceinline=True)
# A product and a sum may become one instruction, where the processor has one.
fused = _compiler(_nrt=False, forceinline=True, fastmath={"contract"})
