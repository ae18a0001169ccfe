"""Compiles ahead of use, as the package is built: python -m priorhull_engine.compile.ahead K N.

Process K of N takes every N-th line of signatures.txt, and prints the files of its code. A function
or a signature that the list lacks is compiled when it is first called, to the very same code.
"""

import json
import sys
from collections.abc import Iterator
from importlib import import_module, resources
from typing import Any

from numba import types

from priorhull_engine.compile.machine_code import folders

LIST = resources.files("priorhull_engine.compile") / "signatures.txt"
_GENERATOR = types.NumPyRandomGeneratorType("NumPyRandomGeneratorType")


def _named(name: str) -> Any:
    module, _, attribute = f"priorhull_engine.{name}".rpartition(".")
    return getattr(import_module(module), attribute)


def _name(thing: Any) -> str:
    return f"{thing.__module__.partition('.')[2]}.{thing.__name__}"


def written(kind: Any) -> Any:
    """A numba type as JSON. An array is its items, dimensions and layout."""
    if isinstance(kind, types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout}" + " readonly" * (not kind.mutable)
    if isinstance(kind, types.NamedTuple | types.NamedUniTuple):
        return {_name(kind.instance_class): list(map(written, kind.types))}
    is_tuple = isinstance(kind, types.Tuple | types.UniTuple)
    return list(map(written, kind.types)) if is_tuple else str(kind)


def _read(kind: Any) -> Any:
    if isinstance(kind, dict):
        ((name, fields),) = kind.items()
        return types.BaseTuple.from_types(list(map(_read, fields)), _named(name))
    if isinstance(kind, list):
        return types.BaseTuple.from_types(list(map(_read, kind)))
    name, *shape = kind.split()
    item = _GENERATOR if name == _GENERATOR.name else getattr(types, name)
    return types.Array(item, int(shape[0]), shape[1], readonly=len(shape) > 2) if shape else item


def line(function: Any, signature: Any) -> str:
    return json.dumps([_name(function), *map(written, signature)])


def listed() -> Iterator[tuple[Any, tuple[Any, ...]]]:
    for name, *kinds in map(json.loads, LIST.read_text().splitlines()):
        yield _named(name), tuple(map(_read, kinds))


if __name__ == "__main__":
    for function, signature in list(listed())[int(sys.argv[1]) :: int(sys.argv[2])]:
        function.compile(signature)
        paths = (
            folder / function._cache.file(signature, function.targetctx) for folder in folders()[0]
        )
        print(next((path for path in paths if path.exists()), ""))
