"""The result of one closed-loop run."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from robsyn.errors import unknown_name
from robsyn.support import plotting
from robsyn.support.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """One run of a closed loop. For an uncertain plant it is the nominal run, and `vertices` has the others.

    Attributes
    ----------
    time : array
    signals : dict of arrays
        Always "r", "y", "u" and "e": set-point, output, the plant's input, and error. A plant's own names for its
        signals, and a nonlinear one's for its states, are keys too. With several channels a signal has a row for
        each, unless it is one schedule that serves them all.
    scores : dict
        The scores that come from a response in time. They are infinite for a run that diverged.
    parameters : dict
        The values of the plant's uncertain parameters in this run.
    diverged_at : float or None
        When the run diverged, if it did. The signals end there.
    settled : bool
        Whether each tracked output had come to rest at its set-point by the end.
    unstable : bool
        Whether a linear loop has a pole outside the open left half-plane, however slowly that shows.
    notes : tuple of str
        What a reader should know about this run.
    outputs, inputs, tracked : tuple of str
        The names of the rows of "y" and "u", and of the outputs that follow a set-point.
    """

    time: Array
    signals: dict[str, Array]
    scores: dict[str, float]
    parameters: dict[str, float] = field(default_factory=dict)
    diverged_at: float | None = None
    settled: bool = True
    notes: tuple[str, ...] = ()
    unstable: bool = False
    run_vertices: Callable[[], tuple["Simulation", ...]] = tuple
    outputs: tuple[str, ...] = ("y",)
    inputs: tuple[str, ...] = ("u",)
    tracked: tuple[str, ...] = ("y",)

    @property
    def iae(self) -> float:
        return self.scores["iae"]

    @property
    def ise(self) -> float:
        return self.scores["ise"]

    @property
    def diverged(self) -> bool:
        return self.diverged_at is not None

    @cached_property
    def vertices(self) -> tuple["Simulation", ...]:
        """The run at each vertex of the family, or for each plant of a set. Computed on first use."""
        return self.run_vertices()

    def plot(self, ax: Axes | None = None, signal: str = "y") -> Any:
        """Draw one signal over time, with the vertices' runs behind it."""
        if signal not in self.signals:
            raise unknown_name("signal", signal, self.signals)
        ax = plotting.axes(ax)
        rows = np.atleast_2d(self.signals[signal])
        names = self.inputs if signal in ("u", "input_disturbance") else self.outputs
        for row, (values, colour) in enumerate(zip(rows, cycle(plotting.SERIES))):
            style = {"color": plotting.SKY} if len(rows) == 1 else {"color": colour, "alpha": 0.3}
            for index, run in enumerate(self.vertices):
                label = None if index or len(rows) > 1 else "vertices"
                ax.plot(run.time, np.atleast_2d(run.signals[signal])[row], "-", linewidth=0.6, label=label, **style)
            own = ("nominal", plotting.BLUE) if len(rows) == 1 else (plotting.literal(names[row]), colour)
            ax.plot(self.time, values, "-", label=own[0], color=own[1])
        shown = self.tracked if signal == "y" else {signal} & set(self.tracked) - {"r", "u", "e"}
        levels = np.broadcast_to(self.signals["r"], (len(self.outputs), len(self.time)))
        for index, level in enumerate(np.unique(levels[[name in shown for name in self.outputs]], axis=0)):
            ax.plot(self.time, level, color=plotting.GREY, linestyle="--", label=None if index else "set-point")
        ax.set(xlabel="time", ylabel=plotting.literal(signal))
        ax.legend(frameon=False)
        return ax

    def __repr__(self) -> str:
        if self.diverged_at is not None:
            return f"Simulation(diverged at t = {self.diverged_at:.4g})"
        return f"Simulation(iae={self.iae:.5g}, ise={self.ise:.5g}, settled={self.settled})"
