"""Which code is running. Workers must match the driver, and a store records it."""

import hashlib
import platform
from functools import cache
from importlib import metadata
from pathlib import Path

import priorhull_engine

# Of the methods. A release that corrects numbers raises it, which supersedes every stored result,
# and revises the rule in earlier_draws.py. The first release is revision 1, and recorded none.
REVISION = 3
_NUMERICAL = ("numpy", "scipy", "numba", "emcee", "zarr")


@cache
def versions() -> dict[str, str]:
    """`source` tells apart two states of the code that carry one version number."""
    digest = hashlib.sha256()
    for package in (Path(__file__).parents[1], Path(priorhull_engine.__file__).parent):
        for path in sorted(package.rglob("*.py")):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return {
        "priorhull": metadata.version("priorhull"),
        "source": digest.hexdigest()[:12],
        "python": ".".join(platform.python_version_tuple()[:2]),
        **{name: metadata.version(name) for name in _NUMERICAL},
    }


def differences(theirs: dict[str, str]) -> str:
    pairs = ((name, theirs.get(name), mine) for name, mine in versions().items())
    return ", ".join(
        f"{name} {ours} against {other}" for name, other, ours in pairs if other != ours
    )
