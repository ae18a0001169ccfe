"""What the benchmarks share: timing a command, a peer's cost, and writing a section of the docs."""

import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tests.benchmarks import peers

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs" / "benchmarks.md"
MIDDLE, EDGE = (1 / 6, 1 / 6, 2 / 3), (0.01, 0.01, 0.98)
BEST_EMCEE = "emcee, vectorised, DE move"
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Usage:
    cpu: float
    wall: float
    megabytes: float
    status: int
    output: str
    stored_megabytes: float = 0.0


# A child's peak memory starts from its parent's, so a small process stands in between.
_METER = """\
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:])
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print("\\n", status, used.ru_utime + used.ru_stime, used.ru_maxrss / 1000, file=sys.stderr)
"""


def used_by(*command, allowed=(0,)):
    """CPU time includes the command's own children. Memory is the peak of the largest process."""
    start, metered = time.monotonic(), [sys.executable, "-S", "-c", _METER, *map(str, command)]
    done = subprocess.run(
        metered, capture_output=True, text=True, env=os.environ | ONE_THREAD, check=True
    )
    status, cpu, megabytes = map(float, done.stderr.split()[-3:])
    if status not in allowed:
        raise RuntimeError(f"{command} gave {status:g}: {done.stderr[-2000:]}")
    return Usage(cpu, time.monotonic() - start, megabytes, int(status), done.stdout)


def whole_run(experiment, *overrides, allowed=(0,)):
    with tempfile.TemporaryDirectory() as folder:
        command = ("run", experiment, f"store={folder}/run.zarr", *overrides, "--json")
        used = used_by(sys.executable, "-m", "priorhull", *command, allowed=allowed)
        stored = sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file())
        return replace(used, stored_megabytes=stored / 1e6)


def worst_ess(quantities):
    """ArviZ's bulk and tail ESS, over draws by chain, draw and quantity."""
    import arviz

    return min(
        float(arviz.ess(each, **kind))
        for each in np.moveaxis(quantities, 2, 0)
        for kind in ({"method": "bulk"}, {"method": "tail", "prob": (0.05, 0.95)})
    )


def peer_seconds(name, t, repeats=3):
    """For an ESS of 10,000 in the worst quantity. PyMC may live in its own environment."""
    python = os.environ.get("PYMC_PYTHON", sys.executable) if "PyMC" in name else sys.executable
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(repeats):
            used_by(python, peers.__file__, name, *t, f"{folder}/out.npz")
            with np.load(f"{folder}/out.npz") as saved:
                draws = saved["draws"]
                seconds.append(float(saved["seconds"]))
    quantities = np.dstack([draws.reshape(*draws.shape[:2], 6), peers.system_chances(draws)])
    return float(np.median(seconds)) * 10_000 / worst_ess(quantities)


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def _replace(section, edit):
    marks = f"<!-- {section} -->\n", f"<!-- end of {section} -->"
    before, _, rest = PAGE.read_text().partition(marks[0])
    old, _, after = rest.partition(marks[1])
    PAGE.write_text(f"{before}{marks[0]}{edit(old)}\n{marks[1]}{after}")


def _with_this_machine(section, listed):
    """Each machine stands once, with the sections that were measured on it."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    machine = f"{os.cpu_count()} cores of {model[1] if model else platform.machine()}"
    machine += f", with Python {platform.python_version()}"
    sections = {
        name: [other for other in names.split(", ") if other != section]
        for name, names in re.findall(r"(?m)^- (.*): (.*)$", listed)
    }
    sections.setdefault(machine, []).append(section)
    return "\n".join(f"- {name}: {', '.join(names)}" for name, names in sections.items() if names)


def publish(section, *parts):
    """Replace one marked section of docs/benchmarks.md."""
    text = "\n\n".join(parts)
    print(text)
    _replace(section, lambda _: text)
    _replace("machines", lambda listed: _with_this_machine(section, listed))
