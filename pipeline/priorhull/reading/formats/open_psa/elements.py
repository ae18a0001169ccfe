"""XML elements that know their lines. Entities and external references are refused."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl

from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from priorhull.errors import InputError
from priorhull.reading import limits
from priorhull.reading.text.entries import Entry
from priorhull.reading.text.files import decode
from priorhull.reading.text.notes import note, refuse_unless_tolerant

_REMARKS = ("label", "attributes")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w-]+)""")
_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*\?>")


@dataclass(eq=False)
class Element:
    tag: str
    attributes: dict[str, str]
    file: str
    line: int
    children: list["Element"] = field(default_factory=list)
    label: str = ""  # the text of its <label>

    @property
    def place(self) -> str:
        return f"{self.file}:{self.line}: <{self.tag}>"

    def fail(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def refuse(self, cause: str) -> None:
        """For what the first release accepted. In the copy that its stores hold, this warns."""
        refuse_unless_tolerant(self.fail(cause))

    def warn(self, topic: str, text: str) -> None:
        """The same text is said once, at its first place."""
        note(f"Open-PSA warnings of the kind {topic!r}", text, self.place)

    def walk(self) -> Iterator["Element"]:
        """This element and all that lie within it, in the order of the file."""
        waiting = [self]
        while waiting:
            element = waiting.pop()
            yield element
            waiting += reversed(element.children)

    def entry(self, value: object, path: str = "") -> Entry:
        return Entry.of(value, self.file, self.line, path or f"<{self.tag}>")

    def attribute(self, name: str) -> Entry:
        if name not in self.attributes:
            raise self.fail(f"the attribute {name!r} is missing.")
        return self.entry(self.attributes[name].strip(), f"<{self.tag}> {name}")

    @property
    def name(self) -> str:
        return self.attribute("name").text()

    def exactly(self, *counts: int) -> list["Element"]:
        if len(self.children) not in counts:
            wanted = " or ".join(map(str, counts))
            raise self.fail(f"this takes {wanted} elements, not {len(self.children)}.")
        return self.children


class _Builder(ContentHandler):
    def __init__(self, file: str) -> None:
        super().__init__()
        self.open = [Element("", {}, file, 0)]
        self._label: list[str] = []
        self.parser = create_parser()
        self.parser.setContentHandler(self)

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        element = Element(name, dict(attrs.items()), self.open[0].file, self.parser.getLineNumber())
        if len(self.open) > limits.NESTING:
            raise element.fail(f"this is nested more than {limits.NESTING} deep.")
        if name not in _REMARKS:
            self.open[-1].children.append(element)
        self.open.append(element)

    def characters(self, content: str) -> None:
        if self.open[-1].tag == "label":
            self._label.append(content)

    def endElement(self, name: str) -> None:
        self.open.pop()
        if name == "label":
            words = "".join(self._label).split()
            self.open[-1].label = " ".join(words)
            self._label = []


def _as_utf_8(data: bytes, file: str) -> bytes:
    """With no declaration, but with its line ends, which keep the numbering.

    A parser would believe the declaration, and editors leave it as it was when they save a file in
    another encoding.
    """
    declared = _DECLARED_ENCODING.match(data[:200])
    text = decode(data, file, declared=declared[1].decode() if declared else "")
    return _DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), text).encode()


def read_xml(data: bytes, file: str) -> Element:
    source = io.BytesIO(_as_utf_8(data, file))
    builder = _Builder(file)
    try:
        builder.parser.parse(source)
    except SAXParseException as error:
        cause = f"this is not well-formed XML: {error.getMessage()}."
        raise InputError(f"{file}:{error.getLineNumber()}: {cause}") from None
    except DefusedXmlException:
        cause = "entities and external references are refused. Write their text in place."
        raise InputError(f"{file}:{builder.parser.getLineNumber()}: {cause}") from None
    document = builder.open[0]
    return document.children[0] if document.children else document
