"""Axes, ticks and legends as plain SVG. Matplotlib draws only the data, as laying out text is most of its time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from markupsafe import Markup, escape
from matplotlib import ticker
from matplotlib.colors import to_hex, to_rgba
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.transforms import Affine2D

# In points, as are all lengths here. The type is 9 points high, and about this wide.
_LETTER = 5.2
_LEAST_MARGIN, _LONGEST_LABEL = 49, 24
_DASHES = {"--": "4 2", ":": "1 2", "-.": "5 2 1 2"}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class LegendEntry:
    swatch: Markup
    label: str


def framed(ax: Any, data: str, width: float, height: float, with_xlabel: bool) -> Markup:
    """One panel. `data` is the SVG of what the axes hold, on a canvas of this size that they fill or are centred in."""
    left, bottom, right, top = (ax.get_position().extents * [width, -height, width, -height] + [0, height] * 2).tolist()
    across = [(left + share * (right - left), text) for share, text in _ticks(ax.xaxis, 0)]
    upward = [(bottom + share * (top - bottom), text) for share, text in _ticks(ax.yaxis, 1)]
    margin = max(_LEAST_MARGIN, 22 + _LETTER * max((len(text) for _, text in upward), default=0))
    grid = [f"M{x:.1f} {top:.1f}V{bottom:.1f}" for x, _ in across] + [
        f"M{left:.1f} {y:.1f}H{right:.1f}" for y, _ in upward
    ]
    texts = [f'<text x="{x:.1f}" y="{bottom + 13:.1f}">{escape(text)}</text>' for x, text in across]
    texts += [f'<text class="y" x="{left - 5:.1f}" y="{y + 3:.1f}">{escape(text)}</text>' for y, text in upward]
    turned = f"translate({left + 10 - margin:.1f} {(top + bottom) / 2:.1f}) rotate(-90)"
    texts.append(f'<text transform="{turned}">{escape(plain(ax.get_ylabel()))}</text>')
    if with_xlabel:
        texts.append(
            f'<text x="{(left + right) / 2:.1f}" y="{bottom + 27:.1f}">{escape(plain(ax.get_xlabel()))}</text>'
        )
    return Markup(
        f'<svg viewBox="{-margin:.0f} -6 {width + margin + 14:.0f} {height + (38 if with_xlabel else 22):.0f}">'
        f'<path class="grid" d="{"".join(grid)}"/>{data}'
        f'<path class="axis" d="M{left:.1f} {top:.1f}V{bottom:.1f}H{right:.1f}"/>'
        f'<g class="labels">{"".join(texts)}</g></svg>'
    )


def plain(label: str) -> str:
    """Undoes `plotting.literal`."""
    return label.replace(r"\$", "$").strip()


def _ticks(axis: Any, dimension: int) -> list[tuple[float, str]]:
    """Where each tick stands, as a share of the axis, and its text."""
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() == "log" and high < 100 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)) if high > 8 * low else ticker.AutoLocator())
    values, formatter = np.asarray(axis.get_majorticklocs(), dtype=float), axis.get_major_formatter()
    if isinstance(formatter, ticker.FuncFormatter | ticker.FixedFormatter):
        names = map(plain, formatter.format_ticks(list(values)))
        texts = [name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…" for name in names]
    else:
        texts = _numbers(values, axis.get_scale() == "linear")
    shares = (axis.axes.transScale + axis.axes.transLimits).transform(np.column_stack([values, values]))[:, dimension]
    inside = [(share, text) for share, text in zip(shares.tolist(), texts, strict=True) if -1e-9 <= share <= 1 + 1e-9]
    # Long numbers side by side would overlap.
    crowded = not dimension and sum(len(text) + 2 for _, text in inside) > 56
    return inside[:: 1 + crowded]


def _numbers(values: Any, linear: bool) -> list[str]:
    """With the fewest digits that tell them apart, but for the rounding in their sums."""
    if linear and len(values) > 1:
        values = np.round(values, 2 - int(np.floor(np.log10(np.ptp(values) / (len(values) - 1)))))

    def text(value: float) -> str:
        digits, _, power = f"{value + 0.0:.12g}".partition("e")
        if abs(value) >= 1e6 and not power and len(short := f"{value:e}".partition("e")[0].rstrip("0.")) < 5:
            digits, power = short, str(int(np.log10(abs(value))))
        if power:
            digits = f"{digits}·10{str(int(power)).translate(_RAISED)}"
            digits = digits.replace("1·", "") if digits.startswith(("1·", "-1·")) else digits
        return digits.replace("-", "−")

    return [text(value) for value in values.tolist()]


def legend_entry(handle: Any, label: str) -> LegendEntry:
    if isinstance(handle, Line2D):
        shapes = _line(handle) + _marker(handle)
    else:
        colour = to_rgba(np.reshape(getattr(handle, "patches", [handle])[0].get_facecolor(), (-1, 4))[0].tolist())
        shapes = f'<path d="M-9-4H9V4H-9z" fill="{to_hex(colour)}" opacity="{colour[3]:.2f}"/>'
    return LegendEntry(Markup(f'<svg viewBox="-10 -5 20 10" aria-hidden="true">{shapes}</svg>'), plain(label))


def _line(line: Line2D) -> str:
    if line.get_linestyle() == "None":
        return ""
    style = (
        f'stroke-width="{line.get_linewidth():g}" stroke-dasharray="{_DASHES.get(str(line.get_linestyle()), "none")}"'
    )
    return f'<path d="M-9 0H9" stroke="{to_hex(line.get_color())}" {style}/>'


def _marker(line: Line2D) -> str:
    style = MarkerStyle(line.get_marker())
    size = Affine2D().scale(line.get_markersize(), -line.get_markersize())
    path = style.get_path().transformed(style.get_transform() + size)
    letters = {path.MOVETO: "M", path.LINETO: "L", path.CURVE3: "Q", path.CURVE4: "C"}
    steps = "".join(
        f"{letters[code]}{' '.join(f'{value:.1f}' for value in points)}" if code in letters else "z"
        for points, code in path.iter_segments(simplify=False)
    )
    face = line.get_markerfacecolor()
    fill = to_hex(face) if style.is_filled() and face != "none" else "none"
    return f'<path d="{steps}" fill="{fill}" stroke="{to_hex(line.get_markeredgecolor())}"/>' * bool(steps)
