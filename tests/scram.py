"""SCRAM as a reference, and the Open-PSA files to compare on."""

import subprocess
import tempfile
import xml.etree.ElementTree as ET
from pathlib import Path

EXAMPLES = Path("/usr/share/scram/input")


def scram_report(files, *options, timeout=None, order=1):
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.xml")
        command = [
            "scram",
            "--bdd",
            "--probability",
            "true",
            "-l",
            str(order),
            *options,
            "-o",
            report,
        ]
        subprocess.run([*command, *files], check=True, capture_output=True, timeout=timeout)
        return ET.parse(report).getroot()


def scram_chances(files, *options, timeout=None):
    """By top event."""
    tops = scram_report(files, *options, timeout=timeout).iter("sum-of-products")
    return {each.get("name"): float(each.get("probability")) for each in tops}


def sequences(files, timeout=None):
    """By the name of our quantity."""
    initiators = scram_report(files, timeout=timeout).iter("initiating-event")
    return {
        f"sequence({each.get('name')},{sequence.get('name')})": float(sequence.get("value"))
        for each in initiators
        for sequence in each
    }


def drivers(tree, timeout=None):
    """The top event, each event's measures, and the number of cut sets by order."""
    report = scram_report([tree], "--importance", "true", timeout=timeout, order=1000)
    (products,) = report.iter("sum-of-products")
    keys = {"birnbaum": "MIF", "criticality": "CIF", "raw": "RAW", "rrw": "RRW"}
    events = report.find(".//results/importance")
    measures = {e.get("name"): {m: float(e.get(key)) for m, key in keys.items()} for e in events}
    if any(each["raw"] < 0 for each in measures.values()):
        measures = {name: _with_other_sign(each) for name, each in measures.items()}
    counts = enumerate(map(int, products.get("distribution").split()), 1)
    return products.get("name"), measures, {str(order): count for order, count in counts if count}


def _with_other_sign(measures):
    """On a tree with `not`, SCRAM 0.16 can negate every Birnbaum measure: RAW is below 0."""
    birnbaum, criticality, raw = (
        -measures["birnbaum"],
        -measures["criticality"],
        2 - measures["raw"],
    )
    # Near 0, that RAW has lost its digits.
    return {"birnbaum": birnbaum, "criticality": criticality} | ({"raw": raw} if raw > 0.1 else {})


def worst_difference(ours, theirs):
    """Relative. SCRAM finds P0 as a difference, so its RRW is compared only where that is sound."""
    pairs = (
        (ours[event][measure][0], value)
        for event, measures in theirs.items()
        for measure, value in measures.items()
        if measure != "rrw" or 0 < value < 1e9
    )
    return max(abs(own / value - 1) if value else abs(own) for own, value in pairs)


def with_expressions(tree, target, expression):
    """A copy of a tree in which each basic event holds the XML that `expression` returns."""
    root = ET.parse(tree)
    for event in root.iter("define-basic-event"):
        event[:] = [ET.fromstring(expression())]
    root.write(target)
    return target


def with_random_chances(tree, target, rng):
    return with_expressions(
        tree, target, lambda: f'<float value="{10 ** rng.uniform(-4, -1):.6e}"/>'
    )
