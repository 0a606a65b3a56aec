"""The book's figure style, state diagrams, timelines and confidence bands.

Every figure reads without colour: lines differ in their dashes, and down states are hatched.
Each function draws on ``ax``, or on a figure of its own, and returns the axes.
"""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, Patch
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, ScaledTranslation
from numpy.typing import ArrayLike

from relib._checks import reals
from relib.routes.simulation import Estimate, History

__all__ = ["band", "state_diagram", "timeline", "use_style"]

_INK, _BLUE, _RUST, _PALE_RUST = "#222222", "#0b5fa5", "#9c3a00", "#fdf0e6"
_Look = dict[str, Any]  # keyword arguments of Matplotlib
_UP_BOX: _Look = {"facecolor": "#e4eff9", "edgecolor": _BLUE, "linewidth": 1.2}
_DOWN_BOX: _Look = {"facecolor": _PALE_RUST, "edgecolor": _RUST, "linewidth": 2.2, "hatch": "////"}
_ARROW: _Look = {"arrowstyle": "-|>", "mutation_scale": 13, "color": _INK, "linewidth": 1}
_BAND: _Look = {"facecolor": "#c9c9c9", "edgecolor": "#8f8f8f", "linewidth": 0.5, "linestyle": "-"}
_SPELLS: dict[str, tuple[str, _Look]] = {
    "working": ("working", {"facecolor": "#cfe2f3", "edgecolor": _BLUE}),
    "halted": ("halted", {"facecolor": "white", "edgecolor": "#555555"}),
    "standby": ("on standby", {"facecolor": "white", "edgecolor": _BLUE, "hatch": "---"}),
    "waiting": ("waiting", {"facecolor": "white", "edgecolor": _RUST, "hatch": "...."}),
    "repair": ("in repair", {"facecolor": "#fbdcc4", "edgecolor": _RUST, "hatch": "/////"}),
    "down": ("system down", {"facecolor": "#5e2300", "edgecolor": "#5e2300"}),
}


def use_style() -> None:
    """Make Matplotlib draw in the book's style from here on."""
    plt.style.use("relib.book")  # the style sheet book.mplstyle in this package


def band(
    t: ArrayLike,
    estimate: Estimate,
    *,
    level: float = 0.95,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Shade the pointwise confidence intervals of a simulated curve.

    Parameters
    ----------
    t
        The times at which the curve was estimated.
    estimate
        The ``Estimate`` at those times.
    level
        The confidence level of each interval.
    label
        The legend entry; by default it names the simulation and the level.
    ax
        The axes to draw on; by default the current ones.
    """
    if not hasattr(estimate, "interval"):
        raise TypeError(
            f"estimate must be an Estimate, not {type(estimate).__name__}. "
            "Pass a simulated measure, such as model.simulate().reliability(t)."
        )
    times = reals("t", t)
    low, high = map(np.asarray, estimate.interval(level=level))
    if times.ndim != 1 or low.shape != times.shape:
        raise ValueError(
            f"t has shape {times.shape} and estimate has shape {low.shape}. "
            "Give the one-dimensional times at which the estimate was made."
        )
    ax, order = ax or plt.gca(), np.argsort(times)
    label = f"simulation, {100 * level:g}% band" if label is None else label
    ax.fill_between(times[order], low[order], high[order], label=label, **_BAND)
    return ax


def state_diagram(
    positions: Mapping[Any, tuple[float, float]],
    transitions: Iterable[Sequence[Any]],
    *,
    down: Collection[Hashable] = (),
    labels: Mapping[Any, str] | None = None,
    start: Hashable | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw states as boxes and transitions as labelled arrows.

    Parameters
    ----------
    positions
        The centre ``(x, y)`` of each state, in any unit; x and y are drawn to the same scale.
    transitions
        Each is ``(source, target, label)``, optionally followed by ``bend`` and ``along``.
        ``bend`` bows the arrow to its own left, or to its right if negative: 0 is straight and
        0.5 is a wide arc. By default only arrows that run both ways bend. ``along`` places the
        label, from 0 at the source to 1 at the target. A transition from a state to itself is a
        loop above it, or below it if ``bend`` is negative.
    down
        The states in which the system is down.
    labels
        The text of each box, where it is not the state itself.
    start
        A state to mark as the first, with a short arrow from the left.
    ax
        The axes to draw on; by default a new figure of the right shape.
    """
    arrows = [tuple(transition) for transition in transitions]
    for arrow in arrows:
        if not 3 <= len(arrow) <= 5:
            raise ValueError(f"transitions must hold (source, target, label), not {arrow!r}.")
    named = {
        "transitions": [state for arrow in arrows for state in arrow[:2]],
        "down": down,
        "labels": labels or {},
        "start": [] if start is None else [start],
    }
    for name, states in named.items():
        for state in states:
            if state not in positions:
                raise ValueError(f"{name} names the state {state!r}. Add it to positions.")
    if not positions:
        raise ValueError("positions is empty. Give the (x, y) of each state.")

    centres = {state: complex(*position) for state, position in positions.items()}
    extent = np.array(list(centres.values()))
    inch = max(np.ptp(extent.real) / 4.8, np.ptp(extent.imag) / 4.2) or 1.0  # in the given unit
    axes = ax or plt.subplots(layout="none")[1]
    boxes = {
        state: _box(axes, centre, (labels or {}).get(state, str(state)), state in down)
        for state, centre in centres.items()
    }
    pairs = {arrow[:2] for arrow in arrows}
    corners = [extent + inch * (0.8 + 0.4j), extent - inch * (0.8 + 0.4j)]
    for source, target, label, *shape in arrows:
        bend = shape[0] if shape else 0.22 * ((target, source) in pairs)
        if source == target:
            side = -1 if bend < 0 else 1
            _loop(axes, boxes[source], label, side)
            corners.append(np.array([centres[source] + 1j * side * inch]))
        else:
            curve = _arc(axes, boxes[source], boxes[target], label, bend, *shape[1:])
            corners += [curve + inch * (0.2 + 0.2j), curve - inch * (0.2 + 0.2j)]
    if start is not None:
        entry = _ARROW | {"patchB": boxes[start].get_bbox_patch()}
        axes.annotate("", positions[start], (-55, 0), textcoords="offset points", arrowprops=entry)

    points = np.concatenate(corners)
    axes.set(xlim=(points.real.min(), points.real.max()), aspect="equal")
    axes.set(ylim=(points.imag.min(), points.imag.max()))
    axes.set_axis_off()
    if ax is None:
        plt.gcf().set_size_inches(np.ptp(points.real) / inch, np.ptp(points.imag) / inch)
        axes.set_position((0, 0, 1, 1))
    return axes


def _text(ax: Axes, at: complex, label: str, zorder: int, **frame: object) -> Text:
    return ax.text(at.real, at.imag, label, ha="center", va="center", bbox=frame, zorder=zorder)


def _box(ax: Axes, centre: complex, label: str, is_down: bool) -> Text:
    look = _DOWN_BOX if is_down else _UP_BOX
    text = _text(ax, centre, label, 2, boxstyle="round,pad=0.6,rounding_size=0.7", **look)
    if is_down:  # a plain patch inside the hatching keeps the lettering clear
        _text(ax, centre, label, 2, boxstyle="round,pad=0.22", fc=_PALE_RUST, ec="none")
    return text


def _arc(
    ax: Axes, source: Text, target: Text, label: str, bend: float, along: float = 0.5
) -> np.ndarray:
    """Draw an arrow, and return points on its curve as complex numbers."""
    ends = source.get_position(), target.get_position()
    look: _Look = {"patchA": source.get_bbox_patch(), "patchB": target.get_bbox_patch(), **_ARROW}
    shape = f"arc3,rad={-bend}"
    ax.add_patch(FancyArrowPatch(*ends, connectionstyle=shape, zorder=3, clip_on=False, **look))
    a, b = (complex(*end) for end in ends)
    # Matplotlib's arc is the quadratic Bézier curve with this control point.
    control = (a + b) / 2 + 1j * bend * (b - a)
    u = np.append(along, np.linspace(0, 1, 11))
    curve = (1 - u) ** 2 * a + 2 * u * (1 - u) * control + u**2 * b
    if label:
        _text(ax, curve[0], label, 4, boxstyle="round,pad=0.15", fc="white", ec="none")
    return curve


def _loop(ax: Axes, box: Text, label: str, side: int) -> None:
    """Draw a loop whose size is in points, as that of its box is."""
    edge = box.get_fontsize() * (1.2 + 0.6 * box.get_text().count("\n"))  # type: ignore[operator]
    outline = np.array([(-6, 0), (-26, 34), (26, 34), (6, 0)]) + np.array([0, edge])
    path = Path(outline * (1, side), [Path.MOVETO, *[Path.CURVE4] * 3])
    points = Affine2D().scale(1 / 72) + ax.figure.dpi_scale_trans
    place = points + ScaledTranslation(*box.get_position(), ax.transData)  # type: ignore[arg-type]
    ax.add_artist(FancyArrowPatch(path=path, transform=place, clip_on=False, **_ARROW))
    ax.text(0, side * (edge + 35), label, ha="center", va="center", transform=place)


def timeline(
    history: History, *, names: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw one simulated history: a bar for each unit, and one for the system.

    Parameters
    ----------
    history
        A ``History``, from ``model.simulate(seed=1).history()``.
    names
        What to call the units; by default "unit 1", "unit 2" and so on.
    ax
        The axes to draw on; by default a new figure of the right height.
    """
    if not hasattr(history, "spells"):
        raise TypeError(
            f"history must be a History, not {type(history).__name__}. "
            "Get one from model.simulate().history()."
        )
    count = history.units.shape[1]
    names = [f"unit {unit + 1}" for unit in range(count)] if names is None else names
    if isinstance(names, str) or len(names) != count:
        raise ValueError(f"names must hold one name for each of the {count} units, not {names!r}.")
    ax = ax or plt.subplots(figsize=(6.4, 1.35 + 0.42 * count), layout="constrained")[1]

    end = history.times[-1]
    rows = [history.spells(unit + 1) for unit in range(count)]
    rows.append([(0, end, "working"), *((*outage, "down") for outage in history.outages())])
    for row, spells in enumerate(rows):
        for status, (_, look) in _SPELLS.items():
            bars = [(start, stop - start) for start, stop, kind in spells if kind == status]
            ax.broken_barh(bars, (row - 0.3, 0.6), linewidth=0.8, linestyle="-", **look)

    seen = {status for spells in rows for *_, status in spells}
    key: list[Any] = [Patch(label=name, **look) for s, (name, look) in _SPELLS.items() if s in seen]
    if history.failure_time <= end:
        key.append(ax.axvline(history.failure_time, c=_INK, ls=":", lw=1.2, label="first failure"))
    above: _Look = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "columnspacing": 1}
    ax.legend(handles=key, ncols=len(key) if len(key) < 6 else 3, handlelength=1.5, **above)
    ax.set_yticks(range(count + 1), [*names, "system"])
    ax.set(xlim=(0, 1.01 * end or 1), ylim=(count + 0.6, -0.6), xlabel="time")
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.grid(False)
    return ax
