"""Check random models of every kind. python -m tests.benchmarks.random_models LOG"""

import argparse
import contextlib
import json
import logging
import os
import signal
import time
from collections import Counter
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before NumPy starts its threads

import yaml

from tests.benchmarks import measure
from tests.random_models.checks import Kind
from tests.random_models.trial import EVERY_KIND_FROM, Model, Trial, solve


def _arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    log = "a file with a line for each finished seed. Those are not run again"
    parser.add_argument("log", type=Path, nargs="?", help=log)
    parser.add_argument("--first", type=int, default=EVERY_KIND_FROM, help="the first seed")
    parser.add_argument("--count", type=int, default=1000, help="how many models")
    parser.add_argument("--seeds", type=int, nargs="+", help="these seeds, in place of a range")
    parser.add_argument("--kinds", nargs="+", default=[], help="only models with all of these")
    parser.add_argument("--seconds", type=float, default=0, help="of CPU, to give a model up after")
    parser.add_argument("--show", type=int, metavar="SEED", help="print one experiment as YAML")
    parser.add_argument("--prior", type=int, help="with --show, the single prior of this number")
    parser.add_argument("--converted", action="store_true", help="with --show, in the other unit")
    return parser.parse_args()


def _show(options):
    model = Model(options.show)
    model.place_requirements(solve(model.experiment(0)))
    experiment = model.experiment(options.prior, options.converted)
    print(yaml.safe_dump(experiment, sort_keys=False, default_flow_style=None, width=100), end="")


class _OutOfTime(BaseException):
    """Not an Exception, which would count as a traceback of the product."""


def _give_up(*_):
    raise _OutOfTime


def _record(seed, seconds):
    start, trial, finished = time.process_time(), Trial(Model(seed)), False
    signal.signal(signal.SIGPROF, _give_up)
    signal.setitimer(signal.ITIMER_PROF, seconds, seconds)  # again, if a callback swallows it
    with contextlib.suppress(_OutOfTime):
        trial.run()
        finished = True
    signal.setitimer(signal.ITIMER_PROF, 0)
    return {
        "seed": seed,
        "kinds": sorted(trial.model.draft.kinds),
        "faults": [[fault.kind.name, fault.text] for fault in trial.faults],
        "finished": finished,
        "compared": trial.compared,
        "converted": trial.converted,
        "accurate": trial.accurate,
        "proved": trial.proved,
        "seconds": round(time.process_time() - start, 2),
    }


def _summary(records):
    def total(key):
        return sum(record[key] for record in records)

    models = Counter(kind for record in records for kind in record["kinds"])
    faulty = Counter(kind for record in records if record["faults"] for kind in record["kinds"])
    rows = [[kind, models[kind], faulty[kind]] for kind in sorted(models)]
    yield measure.table(["Kind", "Models", "With a fault"], rows)
    seeds = {
        kind: [r["seed"] for r in records if any(name == kind.name for name, _ in r["faults"])]
        for kind in Kind
    }
    rows = [[kind.value, len(seeds[kind]), " ".join(map(str, seeds[kind]))] for kind in Kind]
    yield measure.table(["Fault", "Models", "Seeds"], rows)
    if unfinished := [record["seed"] for record in records if not record["finished"]]:
        yield f"{len(unfinished)} were given up: seeds {' '.join(map(str, unfinished))}."
    yield (
        f"{sum(bool(record['faults']) for record in records)} of {len(records):,} models have a "
        f"fault, and {total('accurate'):,} had status 0. {total('compared'):,} single priors were "
        f"held against their bounds and {total('proved'):,} proved verdicts, and "
        f"{total('converted'):,} models ran in two units. That took {total('seconds'):,.0f} CPU s."
    )


def main():
    options = _arguments()
    logging.disable(logging.WARNING)
    if options.show is not None:
        return _show(options)
    lines = options.log.read_text().splitlines() if options.log and options.log.exists() else []
    records = {record["seed"]: record for record in map(json.loads, lines)}
    seeds = options.seeds or range(options.first, options.first + options.count)
    seeds = [seed for seed in seeds if Model(seed).draft.kinds >= set(options.kinds)]
    for seed in (seed for seed in seeds if seed not in records):
        records[seed] = _record(seed, options.seconds)
        for kind, text in records[seed]["faults"]:
            print(f"seed {seed}: {kind}: {text}", flush=True)
        if options.log:
            with options.log.open("a") as log:
                log.write(json.dumps(records[seed]) + "\n")
    print(*_summary([records[seed] for seed in seeds]), sep="\n\n")
    return int(any(records[seed]["faults"] for seed in seeds))


if __name__ == "__main__":
    raise SystemExit(main())
