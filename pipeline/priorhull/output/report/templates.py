"""The HTML templates. Every value is escaped unless it is marked as markup."""

import re

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from priorhull.findings.results import Findings
from priorhull.output.tables import heading, other_cautions, tables

TEMPLATES = Environment(
    loader=PackageLoader("priorhull.output.report", "html"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
# A browser would break a line at the minus sign of 1e-5.
TEMPLATES.tests["figures"] = re.compile(r"(?=.*e-)[-0-9.e]+( to [-0-9.e?]+)?").fullmatch


def _within(text: str, room: float, weight: float = 1.0) -> Markup:
    """The attributes that squeeze a text into its room in a picture, if it needs them.

    The widths are those of bold DejaVu Sans at 11 pixels, the widest of the usual fonts.
    """

    def width(letter: str) -> float:
        if letter in "mwMW@%&#<>=+~^" or not letter.isascii():
            return 11.5
        return 4.8 if letter in "ijlftI.,:;'|/()[]- " else 8.6 if letter.isupper() else 7.7

    squeezed = Markup(' textLength="{}" lengthAdjust="spacingAndGlyphs"').format(room)
    return squeezed if weight * sum(map(width, text)) > room else Markup()


TEMPLATES.filters["within"] = _within


def tables_html(result: Findings) -> str:
    template = TEMPLATES.get_template("notebook.html")
    return template.render(
        heading=heading(result), tables=tables(result), cautions=other_cautions(result)
    )
