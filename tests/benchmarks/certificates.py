"""The checker on the systems' certificates: python -m tests.benchmarks.certificates FOLDER

The folder holds the system_*.yaml files and stockpile.yaml.
"""

import sys
import tempfile
from pathlib import Path

from tests.benchmarks import measure

QUICK = ("cluster=inline", "proof.effort=0", "sampler.ess=500")  # `certify` proves all anew


def checked(experiment, folder):
    """The seconds to write its certificate, and to check it. A claim that fails is an error."""
    store, file = folder / f"{experiment.stem}.zarr", folder / f"{experiment.stem}.zip"
    priorhull = (sys.executable, "-m", "priorhull")
    measure.used_by(*priorhull, "run", experiment, f"store={store}", *QUICK, allowed=(0, 3))
    writing = measure.used_by(*priorhull, "certify", store, "-o", file)
    checking = measure.used_by(Path(sys.executable).with_name("priorhull-check"), file)
    print(experiment.stem, writing.cpu, checking.cpu, checking.output, file=sys.stderr, flush=True)
    return writing.cpu, checking.cpu


if __name__ == "__main__":
    systems = Path(sys.argv[1]).resolve()
    files = [*sorted(systems.glob("system_*.yaml")), systems / "stockpile.yaml"]
    with tempfile.TemporaryDirectory() as scratch:
        writing, checking = zip(*(checked(file, Path(scratch)) for file in files), strict=True)
    measure.publish(
        "certificates",
        f"The checker passes all {len(files)} certificates, in {min(checking):.0f} to "
        f"**{max(checking):.0f}** CPU s. Writing one takes up to {max(writing):.0f} s.",
    )
