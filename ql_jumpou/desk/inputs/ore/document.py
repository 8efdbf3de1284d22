"""An XML file, read safely. It remembers which elements were read, so that none is ignored."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from lxml import etree

from ....adapters.native import UnsupportedError
from ..sheets import FileError
from ..sheets.sheet import content_of

MOST_DEPTH = 40  # ORE's schemas nest about a dozen elements.
MOST_TAGS = 6_000_000  # This bounds the tree's memory where the elements are tiny.
REFUSALS = ValueError, RuntimeError
"""What refuses one trade or one curve, while the rest still runs."""
_Value = TypeVar("_Value")
_Element: TypeAlias = Any  # lxml keeps the class of its elements private.
_NEEDED: Any = object()
_DECLARATION = 100  # The XML declaration lies within so many bytes.
_NIL = "{http://www.w3.org/2001/XMLSchema-instance}nil"  # Windows tools mark an empty element so.
_CONTROL = re.compile(r"[\x7f-\x9f]")  # XML allows these, but a terminal may act on them.


def read_document(path: Path, root: str) -> "Node":
    """The file's top element, which must have this name."""
    content = content_of(path)
    if b"\n" not in content and b"\0" not in content:  # The parser counts lines by this mark alone.
        content = content.replace(b"\r", b"\n")
    if content.count(b"<") > MOST_TAGS:
        raise FileError(f"{path}: the file is over the limit of {MOST_TAGS:,} tags")
    parser = etree.XMLParser(
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        huge_tree=False,
        remove_comments=True,
        remove_pis=True,
    )
    try:
        top: _Element = etree.fromstring(_declaration_first(content), parser)
    except etree.XMLSyntaxError as error:
        problem = re.sub(r",? line \d+, column \d+.*", "", str(error.msg), flags=re.S)
        problem = " ".join(problem.split())
        if "EntityRef" in problem:
            problem += ". Write the character & as &amp;"
        elif re.search("encoding|UTF-8", problem) or b"utf-16" in content[:_DECLARATION].lower():
            problem += ". Save the file as UTF-8, and declare no other encoding in its first line"
        raise FileError(f"{path}, line {error.lineno or 1}: it is not XML: {problem}") from None
    if top.getroottree().docinfo.doctype:
        line = content[: max(content.find(b"<!DOCTYPE"), 0)].count(b"\n") + 1
        raise FileError(f"{path}, line {line}: a DOCTYPE is refused, and so are its entities")
    if deep := top.xpath("/*" * (MOST_DEPTH + 1)):
        raise Node(path, deep[0], set()).error(f"it is nested more than {MOST_DEPTH} deep")
    if top.nsmap.get(None):  # ORE takes no notice of a default namespace.
        for element in top.iter():
            element.tag = etree.QName(element).localname
    node = Node(path, top, set())
    if node.tag != root:
        raise node.error(f"the file should begin with <{root}>")
    return node


def _declaration_first(content: bytes) -> bytes:
    """ORE allows blank lines above the declaration. Moving them below it keeps each line number."""
    return re.sub(rb"\A(?:\xef\xbb\xbf)?(\s+)(<\?xml[^>]*\?>)", rb"\2\1", content)


class Node:
    """One element. An empty child counts as an absent one, as it does in ORE."""

    def __init__(self, path: Path, element: _Element, read: set[object]) -> None:
        self.path, self._element, self._read = path, element, read
        self.tag: str = element.tag

    @property
    def line(self) -> int:
        return int(self._element.sourceline)

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.line}"

    def error(self, problem: str) -> FileError:
        return FileError(f"{self.place}, <{self.tag}>: {problem}")

    def refusal(self, problem: str) -> UnsupportedError:
        return UnsupportedError(f"{problem} ({self.path.name}, line {self.line})")

    def afresh(self) -> "Node":
        """The same element with nothing read yet. Its record of reading is freed with it."""
        return Node(self.path, self._element, set())

    def children(self, tag: str | None = None) -> "list[Node]":
        return [Node(self.path, child, self._read) for child in self._element.iterchildren(tag)]

    def child(self, tag: str) -> "Node | None":
        """The first with this name. A second one stays unread."""
        found = next(self._element.iterchildren(tag), None)
        return None if found is None or _is_empty(found) else Node(self.path, found, self._read)

    def needed(self, tag: str) -> "Node":
        if (child := self.child(tag)) is None:
            raise self.error(f"it needs a <{tag}>")
        return child

    def listed(self, outer: str, inner: str) -> "list[Node]":
        """The entries of a list such as <Rates><Rate>."""
        parent = self.child(outer)
        return [] if parent is None else parent.children(inner)

    def descendants(self, tag: str) -> "list[Node]":
        return [Node(self.path, element, self._read) for element in self._element.iter(tag)]

    def texts_below(self, *tags: str) -> list[str]:
        """A look at the descendants with these names, which does not count as reading them."""
        found = ((element.text or "").strip() for element in self._element.iter(*tags))
        return [text for text in found if text]

    def value(self, parse: Callable[[str], _Value]) -> _Value:
        """The element's own text, as parsed by a function that may raise a ValueError."""
        self._read.add(self._element)
        return self._parsed(parse, self._element.text or "")

    @property
    def text(self) -> str:
        return self.value(str)

    def get(self, tag: str, parse: Callable[[str], _Value], default: _Value = _NEEDED) -> _Value:
        """A child's value. Without a default, the child is needed."""
        child = self.needed(tag) if default is _NEEDED else self.child(tag)
        return default if child is None else child.value(parse)

    def attribute(self, name: str, parse: Callable[[str], _Value], default: _Value) -> _Value:
        self._read.add((self._element, name))
        text = self._element.get(name, "").strip()
        return self._parsed(parse, text) if text else default

    def _parsed(self, parse: Callable[[str], _Value], text: str) -> _Value:
        if _CONTROL.search(text):
            raise self.error(f"{text!r} holds a control character")
        try:
            return parse(text.strip())
        except UnsupportedError as error:
            raise self.refusal(str(error)) from None
        except FileError:
            raise
        except REFUSALS as error:
            raise self.error(str(error)) from None

    def only(self, tag: str, parse: Callable[[str], _Value], usual: _Value) -> None:
        """Refuse a term unless it is absent or has the value at which it changes nothing."""
        if (child := self.child(tag)) is not None and child.value(parse) != usual:
            raise child.refusal(f"<{tag}> {child.text!r} is not supported")

    def pass_over(self, *tags: str) -> None:
        """Count these children as read. The caller says why they cannot change a price."""
        for child in self._element.iterchildren(*tags):
            self._read.add((child, None))

    def require_all_read(self) -> None:
        for element, what in self._unread(self._element):
            where = Node(self.path, element, self._read)
            raise where.refusal(f"{what} is not supported")

    def _unread(self, element: _Element) -> Iterator[tuple[_Element, str]]:
        if (element, None) in self._read:
            return
        if (element.text or "").strip() and element not in self._read:
            yield self._outermost_unread(element)
        for name, text in element.items():
            if (
                text.strip()
                and (element, name) not in self._read
                and not (name == _NIL and _is_empty(element))
            ):
                yield element, f"the attribute {name} of <{element.tag}>"
        for child in element:
            if (child.tail or "").strip():
                yield child, f"the text after <{child.tag}>"
            yield from self._unread(child)

    def _outermost_unread(self, element: _Element) -> tuple[_Element, str]:
        """A whole block that was not read is named, and not its first detail."""
        while (parent := element.getparent()) is not None and parent is not self._element:
            if any(inner in self._read for inner in parent.iter()):
                break
            element = parent
        again = any(
            other in self._read for other in element.itersiblings(element.tag, preceding=True)
        )
        where = "" if parent is None else f" in <{parent.tag}>"
        return element, f"{'a second ' * again}<{element.tag}>{where}"


def _is_empty(element: _Element) -> bool:
    return not len(element) and not (element.text or "").strip()
