"""The small-gain condition for additive uncertainty (Vasičkaninová and Bakošová, 2013)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from robsyn.analysis.additive.search import Highest, highest_peak
from robsyn.analysis.gain_regions.membership import require_well_posed, stabilises
from robsyn.analysis.time_limited import time_limited
from robsyn.models.accepted import ControllerLike
from robsyn.models.coerce import PlantLike, as_plant, single_loop
from robsyn.models.controller import as_controller
from robsyn.models.families.plant_set import PlantSet
from robsyn.models.numbers import whole_number
from robsyn.models.systems import require_siso
from robsyn.models.transfer import Transfer
from robsyn.support.arrays import Array
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, Deadline
from robsyn.support.plotting import BLUE, GREY, VERMILION, axes

# Rounding must not turn a peak of exactly one into a pass.
LIMIT = 1 - 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class SmallGain:
    """The small-gain condition, which is sufficient for robust stability but not necessary.

    Attributes
    ----------
    peak, frequency : float
        The supremum of |C/(1 + Gn C)| max |G - Gn| over frequency, and where it is reached.
    nominal_stable, same_unstable_poles : bool
        The premises. The second also asks that all plants have the same poles on the axis.
    exact : bool
        False if the peak and the second premise are only over sampled members of the family.
    omega, curve : array
        The function whose peak this is.
    """

    peak: float
    frequency: float
    nominal_stable: bool
    same_unstable_poles: bool
    exact: bool
    omega: Array
    curve: Array

    @property
    def failures(self) -> tuple[str, ...]:
        """A sentence for each part of the condition that fails."""
        checks = {
            "The controller does not stabilise the nominal plant.": self.nominal_stable,
            "The plants differ in their unstable poles: in number, or on the axis.": self.same_unstable_poles,
            f"The peak is {self.peak:.5g} at frequency {self.frequency:.4g}, and must be below 1.": self.peak < LIMIT,
        }
        return tuple(sentence for sentence, met in checks.items() if not met)

    @property
    def holds(self) -> bool:
        return not self.failures

    @property
    def explanation(self) -> str:
        if self.failures:
            advice = ["The condition is only sufficient, so the loop may be stable all the same."]
            return " ".join([*self.failures, *advice * self.nominal_stable])
        if self.exact:
            return "The condition holds, so every plant's loop is stable."
        return "The condition holds for the members sampled, which proves nothing of those between them."

    def plot(self, ax: Axes | None = None, label: str | None = None) -> Any:
        """Draw the curve, its peak and the limit. With a `label`, several results can share the axes."""
        ax = axes(ax)
        if not any(line.get_gid() == "small-gain-limit" for line in ax.lines):
            ax.axhline(1, color=GREY, linestyle="--", linewidth=1, gid="small-gain-limit")
        name = f"{label + ': ' if label else ''}peak {self.peak:.4g}{'' if self.exact else ' over samples'}"
        style = {} if label else {"color": BLUE if self.holds else VERMILION}
        (line,) = ax.semilogx(self.omega, self.curve, label=name, **style)
        if math.isfinite(self.peak):
            ax.plot(np.clip(self.frequency, self.omega[0], self.omega[-1]), self.peak, "o", color=line.get_color())
        ax.set(xlabel="Frequency (rad per time unit)", ylabel=r"$|C/(1 + G_n C)|\;\max\,|G - G_n|$")
        ax.legend(frameon=False)
        return ax

    def __repr__(self) -> str:
        scope = "" if self.exact else " over samples"
        facts = f"holds={self.holds}, peak={self.peak:.6g}{scope}, frequency={self.frequency:.4g}"
        return f"SmallGain({facts})\n  {self.explanation}"


@time_limited()
def small_gain(
    plant: PlantLike, controller: ControllerLike, time_limit: float = DEFAULT_TIME_LIMIT, seed: int = 0
) -> SmallGain:
    """Check that every plant G stays close enough to the nominal Gn: |C/(1 + Gn C)| |G - Gn| < 1 at all frequencies.

    Parameters
    ----------
    plant
        Any plant with one input and one output. Dead time is not approximated.
    controller
        A linear system, or a `Design`.
    time_limit, seed
        For the search among the members of a parametric or polytopic plant.

    Returns
    -------
    SmallGain

    Raises
    ------
    InputError
        If the plant has several inputs or outputs, or the time runs out with no result.

    References
    ----------
    Vasičkaninová and Bakošová (2013).

    Examples
    --------
    >>> result = small_gain([control.tf([2], [1, 1]), control.tf([3], [1, 1])], 1)
    >>> result.holds, round(result.peak, 6)
    (True, 0.333333)
    """
    given = as_plant(plant)
    family, system = single_loop(given, "small_gain"), as_controller(controller)
    require_siso(system, "The controller of small_gain")
    exact_controller, deadline = Transfer.of(system), Deadline(time_limit)
    require_well_posed(Transfer.of(family.nominal), exact_controller)
    nominal_stable = stabilises(PlantSet([family.nominal]), exact_controller, deadline)
    highest = highest_peak(family, exact_controller, deadline, whole_number(seed, "seed"))
    omega = _frequencies_to_show(highest)
    exact = highest.exact and not given.linear_is_sample
    return SmallGain(
        highest.peak,
        highest.frequency,
        nominal_stable,
        highest.same_unstable_poles,
        exact,
        omega,
        highest.envelope(omega),
    )


def _frequencies_to_show(highest: Highest) -> Array:
    """The band in which the curve moves, with a decade to spare."""
    grid = highest.grid[highest.grid > 0]
    values = np.minimum(highest.envelope(grid), 1e6)
    change = 0.02 * values.max()
    low = grid[np.abs(values - values[0]) > change].min(initial=np.median(grid)) / 10
    high = grid[np.abs(values - values[-1]) > change].max(initial=np.median(grid)) * 10
    marks = np.append(grid[:: len(grid) // 300 + 1], highest.frequency)
    return np.unique(np.concatenate([np.geomspace(low, high, 300), marks[(low < marks) & (marks < high)]]))
