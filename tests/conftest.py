import contextlib
import io
import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

DATA = Path(__file__).parent / "data"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def brief_proofs(monkeypatch):
    """A fiftieth of the budget in this process, for tests of other things that take no override."""
    from priorhull_engine.bounds import budget

    unit = budget._unit
    monkeypatch.setattr(budget, "_unit", lambda plan, effort: unit(plan, effort / 50))


def need(present, what):
    """Users may lack a tool. CI may not."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"this needs {what}")


def need_command(name, package, source="Debian"):
    need(shutil.which(name), f"the command {name}, from {source}'s package {package}")
    return shutil.which(name)


@pytest.fixture
def shared():
    """The folder of public test files, which is no part of the project."""
    if "PRIORHULL_SHARED" not in os.environ:
        pytest.skip("set PRIORHULL_SHARED to the folder that holds public/ and cases/")
    return Path(os.environ["PRIORHULL_SHARED"])


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status in (0, 3), self.err
        return json.loads(self.out)


def command(*arguments):
    from priorhull.commands.cli import main

    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main(list(map(str, arguments)))
    return Outcome(status, out.getvalue(), err.getvalue())


@pytest.fixture(scope="session")
def main_numbers(tmp_path_factory):
    """Of the README's main job, run without Dask."""
    from tests.processes import MAIN_JOB, numbers_of

    store = tmp_path_factory.mktemp("main") / "s.zarr"
    return numbers_of("run", MAIN_JOB, "cluster=inline", f"store={store}")
