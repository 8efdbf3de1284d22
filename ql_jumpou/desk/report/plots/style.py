"""The colours and the frame that all plots share."""

from collections.abc import Iterable
from itertools import cycle

from matplotlib.axes import Axes

from ..sections import title_of

_STYLES = {
    "jump": ("#0b62a4", "-", "o"),
    "hull_white": ("#d9730d", "--", "s"),
    "stepwise_hull_white": ("#8e44ad", "-.", "D"),
    "g2": ("#2e8b57", ":", "^"),
}
_OTHER_STYLES = ("#b03060", "-", "v"), ("#008b8b", "--", "P"), ("#8b6914", "-.", "X")
JUMP, PEER, INK = _STYLES["jump"][0], _STYLES["hull_white"][0], "#222222"
GREY = "#777777"


def styles(models: Iterable[str]) -> dict[str, tuple[str, str, str, str]]:
    """Each model's label, colour, line and marker."""
    others = cycle(_OTHER_STYLES)
    return {
        x: (literal(title_of(x)), *(_STYLES.get(x) or next(others))) for x in dict.fromkeys(models)
    }


def literal(text: str) -> str:
    """Between two dollars, matplotlib would read a formula."""
    return text.replace("$", r"\$")


def finished(ax: Axes, title: str, x_label: str, y_label: str, legend: bool = True) -> Axes:
    ax.set_title(title, loc="left", fontsize=11)
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.2)
    if legend:
        ax.legend(frameon=False, fontsize=9)
    return ax


def short_amount(amount: float, _: object = None) -> str:
    """Labels such as 2.5m stay apart where 2,500,000 would overlap."""
    units = (1e9, "bn"), (1e6, "m"), (1e3, "k")
    size, suffix = next((unit for unit in units if abs(amount) >= unit[0]), (1.0, ""))
    return f"{amount / size:.6g}{suffix}".replace("-", "−")
