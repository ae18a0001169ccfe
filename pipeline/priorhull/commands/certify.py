"""`certify`."""

import logging
import zipfile
from argparse import Namespace
from pathlib import Path

import priorhull_check as check
from priorhull.certificate.whole import certificate
from priorhull.errors import InputError
from priorhull.reading.experiment import read_experiment
from priorhull.running.revisit import finished_result
from priorhull.store.header import open_store, read_source
from priorhull.store.location import locate, whole_file
from priorhull.store.superseded import is_superseded

log = logging.getLogger("priorhull")


def _is_a_certificate(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "statement.json" in archive.namelist()
    except zipfile.BadZipFile:
        return False


def _checked_target(path: Path, store: str) -> Path:
    if not path.parent.is_dir() or (path.exists() and not path.is_file()):
        raise InputError(f"{path}: the certificate needs a file name, in a folder that exists.")
    if path.resolve().is_relative_to(Path(store).resolve()):
        raise InputError(f"{path}: this would change the store. Name another file with -o.")
    if path.exists() and path.stat().st_size and not _is_a_certificate(path):
        raise InputError(f"{path}: this exists and is not a certificate, so is left as it is.")
    return path


def certify_command(arguments: Namespace) -> int:
    store = open_store(locate(arguments.store))
    result = finished_result(store)
    path = _checked_target(Path(arguments.output), arguments.store)
    made = certificate(read_experiment(read_source(store), tolerant=is_superseded(store)), result)
    if not made.statement:
        raise InputError(
            f"{arguments.store}: nothing can be certified: not {'; not '.join(made.left_out)}. "
            "A certificate covers trees of and, or and atleast over Beta parts and known chances."
        )
    with whole_file(path) as partial:
        partial.write_bytes(made.as_zip())
    tree = check.FaultTree(made.statement["model"], made.statement["data"])
    for entry in made.statement["claims"]:
        print(check.Claim(entry, tree).text)
    print(path)
    for reason in made.left_out:
        log.warning(f"the certificate leaves out {reason}.")
    return 0
