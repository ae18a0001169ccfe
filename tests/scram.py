"""SCRAM as a reference, and the Open-PSA files to compare on."""

import subprocess
import tempfile
import xml.etree.ElementTree as ET
from pathlib import Path

EXAMPLES = Path("/usr/share/scram/input")


def scram_report(files, *options, timeout=None):
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.xml")
        command = ["scram", "--bdd", "--probability", "true", "-l", "1", *options, "-o", report]
        subprocess.run([*command, *files], check=True, capture_output=True, timeout=timeout)
        return ET.parse(report).getroot()


def scram_chances(files, *options, timeout=None):
    """By top event."""
    tops = scram_report(files, *options, timeout=timeout).iter("sum-of-products")
    return {each.get("name"): float(each.get("probability")) for each in tops}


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
