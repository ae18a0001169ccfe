"""XInclude and Open-PSA's own <include>, of local files in or below the model file's folder."""

import os
import posixpath
import re
from urllib.parse import unquote

from priorhull.errors import COMMAND_LINE, shortened, suggestion
from priorhull.reading import limits
from priorhull.reading.formats import ModelFile
from priorhull.reading.formats.open_psa.elements import Element, read_xml

_NAMESPACES = ("http://www.w3.org/2001/XInclude", "http://www.w3.org/2003/XInclude")
_ATTRIBUTES = ("href", "xpointer", "parse", "encoding", "accept", "accept-language", "xmlns")
_MOST_INCLUDES = 10_000  # a few small files that each include the next many times would never end
_STEP = re.compile(r"""(//?)(\*|[\w.-]+)(?:\[\s*@([\w-]+)\s*=\s*(?:'([^']*)'|"([^"]*)")\s*\])?""")
_Chain = tuple[str, ...]  # files, each included by the one before


def read_with_includes(file: ModelFile) -> Element:
    root = read_xml(file.data, file.name)
    _Includer(file).expand(root, {}, (posixpath.basename(file.name),), 0)
    return root


def _path_key(include: Element) -> str:
    return "file" if include.tag == "include" and "href" not in include.attributes else "href"


class _Includer:
    def __init__(self, file: ModelFile) -> None:
        self._files = file.files
        self._place = file.place
        self._folder = posixpath.dirname(file.name)
        self._count = 0
        self._bytes = 0

    def expand(self, element: Element, outer: dict[str, str], chain: _Chain, depth: int) -> None:
        """`outer` holds the attributes that are in force, and `chain` the files that are open."""
        if depth > limits.NESTING:
            raise element.fail(f"with its includes, this is nested over {limits.NESTING} deep.")
        inherited = outer | element.attributes
        children = []
        for child in element.children:
            prefix, _, tag = child.tag.rpartition(":")
            if tag != "include":
                self.expand(child, inherited, chain, depth + 1)
                children.append(child)
                continue
            in_force = inherited | child.attributes
            declaration = f"xmlns:{prefix}".rstrip(":")
            if _path_key(child) == "href" and in_force.get(declaration) not in _NAMESPACES:
                raise child.fail(f'this needs the attribute {declaration}="{_NAMESPACES[0]}".')
            if "xml:base" in in_force:
                raise child.fail("xml:base is not supported. Give href from this file's folder.")
            children += self._included(child, chain, depth + 1)
        element.children = children

    def _included(self, include: Element, chain: _Chain, depth: int) -> list[Element]:
        for key in include.attributes:
            if key not in (_path_key(include), *_ATTRIBUTES) and ":" not in key:
                raise include.fail(f"unknown attribute {key!r}.{suggestion(key, _ATTRIBUTES)}")
        if include.attributes.get("parse", "xml") != "xml":
            raise include.fail('only parse="xml" is supported.')
        path = self._path(include, chain[-1])
        if path in chain:
            raise include.fail(f"files include one another: {' -> '.join((*chain, path))}.")
        name = posixpath.join(self._folder, path)
        # The place starts as the model file's does, so that both are sought in the same folders.
        data = self._files.read(name, f"{self._place}: {include.place}", limits.MODEL_FILE_BYTES)
        self._count += 1
        self._bytes += len(data)
        if self._count > _MOST_INCLUDES or self._bytes > limits.MODEL_FILE_BYTES:
            most = f"{_MOST_INCLUDES:,} files or {limits.MODEL_FILE_BYTES // 10**6} MB"
            raise include.fail(f"the includes come to more than {most}.")
        document = Element("", {}, name, 0, [read_xml(data, name)])
        self.expand(document, {}, (*chain, path), depth)
        included = []
        for element in _pointed(include, document):
            if element.tag == "opsa-mef":  # a whole model stands for what it holds
                included += element.children
            else:
                included.append(element)
        return included

    def _path(self, include: Element, including: str) -> str:
        """From the model file's folder."""
        key = _path_key(include)
        written = include.attribute(key).text()
        href = (unquote(written) if key == "href" else written).replace("\\", "/")
        path = posixpath.normpath(posixpath.join(posixpath.dirname(including), href))
        if re.match(r"[A-Za-z][\w+.-]*:|/", href) or path.startswith("~") or "\0" in path:
            cause = "is an address or an absolute path"
        elif path.split("/")[0] == "..":
            cause = "lies outside the model file's folder"
        elif self._linked_out(path):
            cause = "is a link that leads out of the model file's folder"
        else:
            return path
        rule = "Only files in or below that folder can be included."
        way_out = "Copy it there, or list it under model.file."
        raise include.fail(f"{shortened(href)} {cause}. {rule} {way_out}")

    def _linked_out(self, path: str) -> bool:
        """In any folder where `Files` would look. A store's copies are never links."""
        starts = [self._files.folder, "." if self._place.startswith(COMMAND_LINE) else None]
        for start in filter(None, starts):
            tree = os.path.realpath(os.path.join(start, os.path.expanduser(self._folder)))
            if os.path.commonpath([tree, os.path.realpath(os.path.join(tree, path))]) != tree:
                return True
        return False


def _pointed(include: Element, document: Element) -> list[Element]:
    """What a path of names selects, such as xpointer(/opsa-mef/*). With none, it is the root."""
    if "xpointer" not in include.attributes:
        return document.children
    pointer = include.attribute("xpointer").text()
    whole = re.fullmatch(rf"xpointer\(\s*((?:{_STEP.pattern})+)\s*\)", pointer)
    if not whole:
        raise include.fail(
            f"the xpointer {shortened(pointer)} is not supported. Write a path of names, such as "
            "xpointer(/opsa-mef/*) or xpointer(//define-fault-tree[@name='Pumps'])."
        )
    chosen = [document]
    for slashes, tag, key, single, double in _STEP.findall(whole[1]):
        parents = chosen
        if slashes == "//":
            parents = [inner for element in chosen for inner in element.walk()]
        chosen = [
            child
            for parent in dict.fromkeys(parents)
            for child in parent.children
            if tag in ("*", child.tag) and (not key or child.attributes.get(key) == single + double)
        ]
    if not chosen:
        raise include.fail(f"the xpointer {shortened(pointer)} selects nothing in {document.file}.")
    return chosen
