"""The command line. Nothing slow is imported before the arguments have been read."""

import argparse
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from priorhull.clusters.tuning import tune_process
from priorhull.commands.failures import guarded

_EXPERIMENT = "a YAML, Open-PSA or BIF file, an example's name, or a store to run again"
_STORE = "a folder, a .zip or an s3:// address"
_JOB = "the store that was given to submit, or the id that it printed"
_SITE = "your own cluster/, sampler/ and experiment/ files; by default, $PRIORHULL_CONFIG_DIR"
_OVERRIDES = "Hydra overrides, such as grid.levels=21 or model.nodes.A.prior.s=4"
_STATUS = "exit status: 0 done, 1 failed or interrupted, 2 wrong input, 3 accuracy not reached"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "priorhull",
        description="Reliability bounds that hold for a whole set of priors.",
        epilog=_STATUS,
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(
        name: str, module: str, text: str, subject: str = "", overrides: str = ""
    ) -> argparse.ArgumentParser:
        subparser = commands.add_parser(
            name, help=text, description=text, epilog=_STATUS, allow_abbrev=False
        )
        subparser.set_defaults(module=module)
        if subject:
            meaning = {"store": _STORE, "job": _JOB, "experiment": _EXPERIMENT}[subject]
            subparser.add_argument(subject, metavar=subject.upper(), help=meaning)
        if overrides:
            subparser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help=overrides)
            subparser.add_argument("-cd", "--config-dir", metavar="FOLDER", help=_SITE)
        return subparser

    def on_experiment(name: str, text: str, module: str = "experiments") -> argparse.ArgumentParser:
        subparser = command(name, module, text, "experiment", _OVERRIDES)
        composed = "print the experiment with all its settings, and do nothing else"
        subparser.add_argument("-c", "--cfg", choices=["job"], help=composed)
        subparser.add_argument(
            "--resolve", action="store_true", help="as in Hydra; --cfg always does"
        )
        return subparser

    run = on_experiment("run", "plan, sample, reduce and print; resumes its store")
    on_experiment("check", "validate, say what the priors mean, estimate the cost")
    examples = command("examples", "shipped", "list the shipped experiments, or print one to edit")
    examples.add_argument("name", nargs="?", metavar="NAME")
    command("schema", "shipped", "print the JSON Schema of the experiment file, for editors")
    show = command("show", "stores", "results, or progress if unfinished", "store")
    questions = "new outputs, such as outputs.level=0.99"
    reduce = command("reduce", "stores", "new questions from stored draws", "store", questions)
    report = command(
        "report",
        "stores",
        "write one HTML file, on a store or a sweep's folder",
        "store",
        questions,
    )
    report.add_argument("-o", "--output", metavar="FILE", help="by default, named after the store")
    certify = command("certify", "certify", "write proofs that priorhull-check verifies", "store")
    certify.add_argument("-o", "--output", metavar="FILE", required=True, help="a zip")
    submit = on_experiment("submit", "run detached on a cluster", "submit")
    dry = "print the script or manifests, and send nothing"
    submit.add_argument("--dry-run", action="store_true", help=dry)
    state = command(
        "status", "jobs", "whether a job is queued, running, failed or done, and why", "job"
    )
    logs = command("logs", "jobs", "what a job has printed", "job")
    logs.add_argument("--workers", action="store_true", help="the workers' logs too")
    command("cancel", "jobs", "end a job and its workers; the store is kept", "job")
    listing = command("list", "stores", "the runs in a folder, side by side")
    listing.add_argument("folder", metavar="FOLDER")
    compare = command("compare", "stores", "several stores, side by side")
    compare.add_argument("stores", nargs="+", metavar="STORE", help=_STORE)
    archive = command("archive", "stores", "pack or copy a store", "store")
    archive.add_argument("target", metavar="TARGET", help=_STORE)
    archive.add_argument("--no-draws", action="store_true", help="leave the posterior draws out")
    command("verify", "stores", "check every byte of a store", "store")
    sweep = "sweep over values, such as seed=1,2,3"
    for sweeping in (run, submit):
        sweeping.add_argument("-m", "--multirun", action="store_true", help=sweep)
    tabular = [table.add_mutually_exclusive_group() for table in (show, listing, compare)]
    for either in (run, reduce, state, *tabular):
        either.add_argument("--json", action="store_true", help="print JSON")
    for group in tabular:
        group.add_argument("--csv", action="store_true", help="print CSV")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    arguments, rest = parser.parse_known_args(argv)
    if rest and (not hasattr(arguments, "overrides") or any(word.startswith("-") for word in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}. Settings are written KEY=VALUE")
    if rest:
        arguments.overrides += rest
    if arguments.version:
        print(import_module("importlib.metadata").version("priorhull"))
        return 0
    if not arguments.command:
        parser.print_help()
        return 2
    # Tasks are spread over processes. More threads in each only cost time, and change rounding.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    tune_process()
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")

    def action() -> int:
        module = import_module(f"priorhull.commands.{arguments.module}")
        configs = import_module("priorhull.reading.configs")
        command = getattr(module, f"{arguments.command}_command")
        with configs.site(getattr(arguments, "config_dir", None)):
            return int(command(arguments))

    status = guarded(action, arguments.command)
    gc.freeze()  # and as long again on the way out
    return status
