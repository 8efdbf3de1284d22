"""Today's market and the curve configuration: which curve serves what, and its definition."""

from ..document import Node
from ..run_file import Run

_DEFAULT = "default"
_KEYS = "name", "key", "currency"  # An entry says what it serves in one of these attributes.


class TodaysMarket:
    """What the pricing configuration lacks comes from the default one, as in ORE."""

    def __init__(self, run: Run) -> None:
        root = run.document("today's market", "TodaysMarket", needed=True)
        assert root is not None
        self.root, self._sections = root, dict[tuple[str, str], dict[str, Node]]()
        self._configurations = {_id(node): node for node in root.children("Configuration")}
        self._pricing = run.configuration
        self.has_configuration = run.configuration in (*self._configurations, _DEFAULT)
        self._definitions: dict[tuple[str, str], Node] = {}
        for document in run.documents("curve configuration", "CurveConfiguration", needed=True):
            for node in (node for group in document.children() for node in group.children()):
                self._definitions[node.tag, node.get("CurveId", str, "")] = node

    def section(self, tag: str, configuration: str = "") -> dict[str, Node]:
        """The entries of a section such as DiscountingCurves, by what each serves."""
        chosen = configuration or self._pricing
        if (tag, chosen) not in self._sections:
            found = self._sections[tag, chosen] = {}
            for name in (chosen, _DEFAULT) if chosen in self._configurations else (_DEFAULT,):
                node = self._configurations.get(name)
                wanted = node.get(f"{tag}Id", str, _DEFAULT) if node else _DEFAULT
                blocks = [block for block in self.root.children(tag) if _id(block) == wanted]
                if node and not blocks and wanted != _DEFAULT and self.root.children(tag):
                    raise node.error(f"there is no <{tag}> with the id {wanted!r}")
                for entry in (entry for block in blocks for entry in block.children()):
                    keys = (entry.attribute(key, str, "") for key in _KEYS)
                    found.setdefault(next(filter(None, keys), ""), entry)
        return self._sections[tag, chosen]

    def definition(self, kind: str, reference: Node) -> Node:
        """What a curve's id, or a reference such as Yield/EUR/EUR6M, points to."""
        name = curve_id(reference.text)
        if (node := self._definitions.get((kind, name))) is None:
            raise reference.error(f"the curve configuration has no <{kind}> {name!r}")
        node.pass_over("CurveDescription", "Report")  # These only go into ORE's reports.
        return node


def curve_id(reference: str) -> str:
    kind, _, rest = reference.partition("/")
    if kind in ("Yield", "Default", "SwaptionVolatility", "CapFloorVolatility"):
        return rest.partition("/")[2]
    return rest if kind in ("Security", "Correlation") else reference


def _id(node: Node) -> str:
    return node.attribute("id", str, _DEFAULT)
