"""The compile cache, shared by processes that start at once."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from priorhull_engine.compile import ahead, machine_code
from tests.processes import output, started

ROOT = Path(__file__).parents[3]

pytestmark = pytest.mark.slow

# One function, for the two signatures in the order given. All wait until the last has started.
SCRIPT = """
import json, pathlib, sys, time
import numpy as np
from priorhull_engine.priors.variates import normalise
pathlib.Path(f"ready-{sys.argv[1]}").touch()
while len(list(pathlib.Path().glob("ready-*"))) < int(sys.argv[2]):
    time.sleep(0.01)
sums = [normalise(np.zeros(4, kind), np.zeros(4, kind), 0, 4) for kind in sys.argv[3:]]
print(json.dumps([sum(normalise.stats.cache_misses.values()), np.exp(sums).round(4).tolist()]))
"""


def compilations(processes):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(Path("cache").resolve())}
    with ExitStack() as stack:
        running = [
            stack.enter_context(
                started(sys.executable, "-c", SCRIPT, k, processes, *kinds, env=environment)
            )
            for k, kinds in enumerate(([["f4", "f8"], ["f8", "f4"]] * processes)[:processes])
        ]
        counts, sums = zip(*(json.loads(each.communicate()[0]) for each in running), strict=True)
    assert list(sums) == [[4, 4]] * processes
    return sum(counts)


def test_each_signature_is_compiled_once_and_again_only_if_its_file_is_damaged():
    assert compilations(4) == 2
    files = sorted(Path("cache/priorhull").iterdir())
    assert [each.suffix for each in files] == [".code"] * 2
    files[0].write_bytes(files[0].read_bytes()[:-100])
    assert [compilations(1), compilations(1)] == [1, 0]


def test_a_scratch_folder_that_others_can_write_to_is_not_used(monkeypatch, tmp_path):
    Path("file").touch()
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "file"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    scratch = machine_code.folders.__wrapped__()[1]
    assert scratch.parent == tmp_path
    subprocess.run(["chmod", "777", scratch], check=True)
    read, written = machine_code.folders.__wrapped__()
    assert (scratch in read, written) == (False, None)


def test_the_list_for_the_build_names_compiled_functions():
    assert [ahead.line(*row) for row in ahead.listed()] == ahead.LIST.read_text().splitlines()
    assert all(hasattr(function, "compile") for function, _ in ahead.listed())


@pytest.mark.long
def test_the_list_for_the_build_has_all_that_the_main_job_calls(main_numbers):
    lines = ahead.LIST.read_text().splitlines()
    script = (
        "from tests.signatures import *\n"
        f"command('run', 'multistate_idm', *BRIEF, 'store={Path.cwd()}/s')\n"
        "print(*in_use(), sep='\\n')"
    )
    used = output(
        sys.executable, "-c", f"import sys; sys.path[0] = '{ROOT}'\n{script}"
    ).splitlines()
    assert len(used) > 10
    assert set(used) - set(lines) == set(), "run python -m tests.signatures"
