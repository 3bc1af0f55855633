"""What a figure shows, apart from where it is drawn: in the report, or on a user's axes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from robsyn.errors import InputError
from robsyn.report.subject import Mark
from robsyn.support import plotting
from robsyn.support.arrays import Array
from robsyn.support.plotting import BLUE, GREY, SKY, literal

Painter = Callable[[Any], Any]
# Beyond this many plants the others are a band, and beyond this many channels the others are left out.
FEW_PLANTS, MOST_CHANNELS = 9, 6
FAINT = {"color": SKY, "linewidth": 0.7, "linestyle": "-"}
BAND = {"color": SKY, "alpha": 0.3, "linewidth": 0}
GUIDE = {"color": GREY, "linewidth": 1, "linestyle": "--"}


@dataclass(frozen=True)
class Column:
    """Panels that share their horizontal axis, from the top down."""

    painters: Sequence[Painter]
    heading: str = ""


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    columns: Sequence[Column]

    @classmethod
    def of(cls, title: str, caption: str, *painters: Painter) -> "Picture":
        return cls(title, caption, [Column(painters)])

    def plot(self, ax: Any = None) -> Any:
        """Draws on these axes, which a grid takes the place of. Gives the axes, or for a grid an array of them."""
        shape = len(self.columns[0].painters), len(self.columns)
        if shape == (1, 1):
            grid = np.array([[plotting.axes(ax)]])
        elif ax is None:
            from matplotlib import pyplot

            size = max(6.4, 4 * shape[1]), max(4.8, 2 * shape[0])
            grid = pyplot.subplots(*shape, sharex="col", squeeze=False, figsize=size, layout="constrained")[1]
        elif ax.get_subplotspec() is None:
            raise InputError("This plot is a grid, which needs axes from subplots or add_subplot. Or leave out ax.")
        else:
            grid = ax.get_subplotspec().subgridspec(*shape).subplots(sharex="col", squeeze=False)
            ax.remove()
        for column, axes in zip(self.columns, grid.T, strict=True):
            for paint, each in zip(column.painters, axes, strict=True):
                paint(plotting.axes(each))
                each.set_xlabel(each.get_xlabel() if each is axes[-1] else "")
            axes[0].set_title(literal(column.heading or self.title), fontsize="medium")
        if handles := legend_entries(grid.ravel()):
            grid[0, -1].legend(handles.values(), handles.keys(), frameon=False, fontsize="small")
        return grid[0, 0] if grid.size == 1 else grid


def legend_entries(axes: Any) -> dict[str, Any]:
    """By label, each once."""
    return {label: handle for ax in axes for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}


def single_out(ax: Any, marks: Sequence[Mark], curve: Callable[[int], tuple[Array, Array]]) -> None:
    """The nominal plant's curve, and those of the marked ones over it."""
    if all(mark.row for mark in marks):
        ax.plot(*curve(0), "-", color=BLUE, linewidth=1.3, label="nominal")
    for mark in marks:
        ax.plot(*curve(mark.row), "-", color=mark.colour, linewidth=1.3, label=literal(mark.label))


def others(ax: Any, x: Array, rows: Array) -> None:
    """All plants: as thin lines if they are few, and else as their envelope."""
    if len(rows) > FEW_PLANTS:
        ax.fill_between(x, np.fmin.reduce(rows), np.fmax.reduce(rows), label="envelope", **BAND)
    elif len(rows) > 1:
        ax.plot(x, rows[1:].T, **FAINT)[0].set_label("other plants")
