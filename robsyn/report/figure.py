"""Pictures as inline SVG."""

import io
import re
import uuid
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure as Canvas
from matplotlib.rcsetup import cycler
from numpy.linalg import LinAlgError

from robsyn.errors import RobsynError
from robsyn.report.frame import LegendEntry, framed, legend_entry
from robsyn.report.picture import Painter, Picture, legend_entries
from robsyn.support import plotting

_STYLE = {
    "svg.fonttype": "none",
    "font.size": 9,
    "axes.prop_cycle": cycler(linestyle=["-", "--", ":"]) * cycler(color=plotting.SERIES),
    # With a fixed place for the title, no text is measured to find one.
    "axes.titley": 1.0,
    "path.simplify_threshold": 0.15,
    "text.usetex": False,
}
# The size of the axes in points. Panels in a column are lower.
_WIDTH, _HEIGHT, _LOW = 300, 190, 92
_POINTS_PER_INCH = 72
_MORE_DIGITS = re.compile(r"(?<=\.\d\d)\d+")


@dataclass(frozen=True)
class Figure:
    """A titled plot, with a heading and the panels of each column. Without any, the caption says why."""

    title: str
    caption: str
    columns: Sequence[tuple[str, Sequence[Markup]]] = ()
    legend: Sequence[LegendEntry] = ()


def draw(picture: Picture | Callable[[], Picture], title: str = "") -> Figure:
    """A plot that fails must not cost the user the results. `title` serves if not even the picture can be made."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(), np.errstate(all="ignore"):  # type: ignore[arg-type]
        # The browser sets the text, so a glyph that matplotlib's font lacks is no fault.
        warnings.simplefilter("ignore", UserWarning)
        try:
            made = picture() if callable(picture) else picture
            title, axes, columns = made.title, [], []
            for column in made.columns:
                count = len(column.painters)
                height = _HEIGHT if count == 1 else _LOW
                panels = [_panel(paint, height, row == count) for row, paint in enumerate(column.painters, 1)]
                axes += [ax for ax, _ in panels]
                columns.append((column.heading, [svg for _, svg in panels]))
        except (RobsynError, ArithmeticError, LinAlgError, ValueError) as error:
            return Figure(title, f"This could not be drawn. {error}")
        return Figure(title, made.caption, columns, [legend_entry(h, text) for text, h in legend_entries(axes).items()])


def _panel(paint: Painter, height: float, with_xlabel: bool) -> tuple[Any, Markup]:
    canvas = Canvas((_WIDTH / _POINTS_PER_INCH, height / _POINTS_PER_INCH), _POINTS_PER_INCH)
    ax, text = canvas.add_axes((0, 0, 1, 1)), io.StringIO()
    paint(ax)
    if legend := ax.get_legend():
        legend.remove()
    ax.set_axis_off()
    renderer = RendererSVG(_WIDTH, height, text, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    ax.draw(renderer)
    renderer.finalize()
    return ax, framed(ax, _content(text.getvalue()), _WIDTH, height, with_xlabel)


def _content(svg: str) -> str:
    """What is inside the root element, with ids that are unique in the page, and with coordinates to a hundredth."""
    prefix = f"f{uuid.uuid4().hex[:6]}"
    body = re.sub(
        r"<style.*?</style>", "", svg[svg.index(">", svg.index("<svg")) + 1 : svg.rindex("</svg>")], flags=re.S
    )
    body = re.sub(r'( id="|href="#|url\(#)', rf"\1{prefix}", body)
    return re.sub(r"\s*\n\s*", " ", re.sub(r"<(path|use)[^>]+>", lambda tag: _MORE_DIGITS.sub("", tag[0]), body))
