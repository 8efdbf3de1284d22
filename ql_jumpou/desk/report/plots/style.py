"""The colours and the frame that all plots share."""

from matplotlib.axes import Axes

STYLES = {
    "jump": ("Jump model", "#0b62a4", "-", "o"),
    "hull_white": ("Hull-White", "#d9730d", "--", "s"),
    "stepwise_hull_white": ("Stepwise Hull-White", "#8e44ad", "-.", "D"),
    "g2": ("G2++", "#2e8b57", ":", "^"),
}
JUMP, PEER, INK = STYLES["jump"][1], STYLES["hull_white"][1], "#222222"
GREY = "#777777"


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
