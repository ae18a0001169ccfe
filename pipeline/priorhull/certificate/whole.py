"""Which claims a store's certificate makes, how much work each gets, and the file."""

import io
import json
import zipfile
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

import priorhull_check as check
from priorhull.certificate.claims import LEVELS, ClaimProver, Proved, Subtree
from priorhull.certificate.statement import NotCoveredError, model_and_data
from priorhull.experiment.outputs import Quantity
from priorhull.experiment.whole import Experiment
from priorhull.findings.results import ENDS, MET, NOT_MET, Findings
from priorhull_engine.arrays import Floats

_SECONDS = 27.0  # that the checker is forecast to take. It is to stay under a minute
_USUAL_LEVEL = 2
_CLOSE = 0.02  # a claim within this share of the upper attained end, or of 1, gets no more work


class Certificate(NamedTuple):
    statement: dict[str, Any]
    hints: dict[str, Floats]
    left_out: list[str]  # each with its reason

    def as_zip(self) -> bytes:
        """The same certificate always gives the same bytes."""
        members = {"statement.json": json.dumps(self.statement, indent=1).encode()}
        for name, array in self.hints.items():
            np.save(content := io.BytesIO(), array.astype("<f8"), allow_pickle=False)
            members[f"{name}.npy"] = content.getvalue()
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for name, data in members.items():
                archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
        return packed.getvalue()


def _wanted(experiment: Experiment, result: Findings) -> Iterator[tuple[Quantity, dict[str, Any]]]:
    """Claims with no value yet. A requirement gets the ends that can settle its verdict."""
    outputs = experiment.outputs
    for requirement in outputs.requirements:
        if requirement.of_mean:  # its quantity is a headline, whose means are claimed below
            continue
        stored = result["requirements"].get(requirement.name)
        needless = {MET: "upper", NOT_MET: "lower"}.get(stored["verdict"] if stored else "")
        bound = {"relation": requirement.relation, "limit": requirement.limit}
        for quantity in requirement.quantities:
            for side in (side for side in ("lower", "upper") if side != needless):
                yield quantity, {"statistic": f"{side} probability", **bound}
    headline = result.get("headline") or result["quantities"]
    for quantity in (quantity for quantity in outputs.quantities if quantity.name in headline):
        for end in ENDS:
            level = {"level": outputs.level} if "interval" in end else {}
            yield quantity, {"statistic": end, **level}


def _tree(
    experiment: Experiment, quantities: list[Quantity]
) -> tuple[dict[str, Any], check.FaultTree]:
    last = quantities[-1]
    if last.kind != "P" or len(last.seen) != 1 or last.evidence or last.when is not None:
        raise NotCoveredError("it is not the plain chance of a node's state")
    if experiment.model.exclusions:
        raise NotCoveredError("the model has exclusions")
    stated = model_and_data(experiment, [quantity.subject for quantity in quantities])
    try:
        return stated, check.FaultTree(stated["model"], stated["data"])
    except ValueError as error:
        raise NotCoveredError(str(error)) from None
    except RecursionError:
        raise NotCoveredError("its gates are too many levels deep") from None


def _is_close(proved: Proved, scales: Mapping[tuple[str, str], float], level: float) -> bool:
    entry, kind = proved.entry, proved.entry["statistic"].split()[1]
    if kind == "probability":
        is_settled = (entry["value"] >= level) == (proved.attained >= level)
        return bool(is_settled and abs(entry["value"] - proved.attained) <= _CLOSE)
    scale = scales.get((entry["quantity"], kind), proved.attained)
    return bool(abs(entry["value"] - proved.attained) <= _CLOSE * scale)


def _proofs(provers: list[ClaimProver], credible: float) -> list[Proved | None]:
    """All at one level. The time that is left goes to those that are not close, in their order."""
    for level in reversed(range(_USUAL_LEVEL + 1)):
        if (spare := _SECONDS - sum(prover.seconds(level) for prover in provers)) >= 0:
            break
    scales = {
        (prover.entry["quantity"], prover.entry["statistic"].split()[1]): prover.attained
        for prover in provers
        if prover.is_upper
    }
    proofs = []
    for prover in provers:
        proved = prover.proved(level)
        for finer in range(level + 1, len(LEVELS)):
            more = prover.seconds(finer) - prover.seconds(finer - 1)
            if more > spare or (proved and _is_close(proved, scales, credible)):
                break
            spare -= more
            tries = filter(None, [proved, prover.proved(finer)])
            best = min if prover.is_upper else max
            proved = best(tries, key=lambda proof: proof.entry["value"], default=None)
        proofs.append(proved)
    return proofs


@np.errstate(all="ignore")
def certificate(experiment: Experiment, result: Findings) -> Certificate:
    """Its statement is empty if nothing could be certified."""
    wanted, covered, left_out = list(_wanted(experiment, result)), list[Quantity](), {}
    for quantity in dict.fromkeys(quantity for quantity, _ in wanted):
        try:
            stated, tree = _tree(experiment, [*covered, quantity])
            covered.append(quantity)
        except NotCoveredError as error:
            left_out[quantity.name] = str(error)
    provers: list[ClaimProver] = []
    subtree = cache(lambda root: Subtree(tree, root))
    for quantity, claim in (pair for pair in wanted if pair[0] in covered):
        entry = {"quantity": quantity.name, **claim, "proof": str(len(provers) + 1)}
        try:
            if quantity.name not in tree.quantities or len(provers) == check.MOST_CLAIMS:
                raise NotCoveredError("the checker does not take its name, or so many claims")
            root = tree.root_for(tree.quantities[quantity.name][0])
            provers.append(ClaimProver(tree, subtree(root), entry))
        except NotCoveredError as error:
            left_out[quantity.name] = str(error)
    claims, hints = [], dict[str, Floats]()
    for prover, proved in zip(provers, _proofs(provers, experiment.outputs.level), strict=True):
        if proved:
            claims.append(proved.entry)
            hints |= proved.hints
        else:
            claims.append(prover.entry | {"value": int(prover.is_upper)})
            name = f"a closer {prover.entry['statistic']} of {prover.entry['quantity']}"
            left_out[f"{name} than {int(prover.is_upper)}"] = "none was proved"
    reasons = [f"{name}, as {reason}" for name, reason in left_out.items()]
    return Certificate(stated | {"claims": claims} if hints else {}, hints, reasons)
