"""Puts compiled code for this machine into the wheel, so that a first run need not wait for it.

It needs no C compiler. On another kind of processor, or with another numba, that code is passed
over. PRIORHULL_PRECOMPILE=0 leaves it out.
"""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_IMPORTED = ("cachetools", "numba", "numpy", "scipy")  # by the engine
_MOST_PROCESSES = 4  # more would wait for the one longest function


class Precompile(BuildHookInterface):
    def _is_wanted(self) -> bool:
        return os.environ.get("PRIORHULL_PRECOMPILE") != "0"

    def dependencies(self) -> list[str]:
        if not self._is_wanted():
            return []
        requirements = self.metadata.core.dependencies
        return [requirement for requirement in requirements if requirement.startswith(_IMPORTED)]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable" or not self._is_wanted():
            return
        paths = filter(None, [str(Path(self.root, "engine")), os.environ.get("PYTHONPATH")])
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
        count = min(os.cpu_count() or 1, _MOST_PROCESSES)
        command = [sys.executable, "-m", "priorhull_engine.compile.ahead"]
        running = [
            subprocess.Popen(
                [*command, str(k), str(count)], env=environment, stdout=subprocess.PIPE, text=True
            )
            for k in range(count)
        ]
        for process in running:
            for file in filter(None, process.communicate()[0].splitlines()):
                build_data["force_include"][file] = (
                    f"priorhull_engine/compile/built/{Path(file).name}"
                )
            if process.returncode:
                self.app.display_warning(
                    "Some code was not compiled now, and will be when it is used."
                )
