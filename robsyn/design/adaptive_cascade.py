"""A nonlinear outer loop around an adaptive inner one (Dostál, Bobál and Vojtěšek)."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from robsyn.design.cascade.branches import derived_branches, fitted_branches
from robsyn.design.cascade.gain_choice import GAIN_MARGIN, LoopSettings, Tuning, fitted_models, least_n0, tune_at
from robsyn.design.cascade.stations import Stations
from robsyn.design.result import Design
from robsyn.errors import DesignError, InputError
from robsyn.models.accepted import Number, Numbers, Range
from robsyn.models.cascade.checks import inner_variable
from robsyn.models.cascade.controller import CascadeController
from robsyn.models.cascade.estimator import StateFilter
from robsyn.models.cascade.survey import Survey
from robsyn.models.nonlinear import NonlinearPlant, SteadyStateCurve
from robsyn.models.numbers import as_list, positive_number, real_number, span, truth_value
from robsyn.support import plotting
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, Deadline

# The inner loop's constants, in units of its speed: alpha, or the plant's own if that is higher.
SAMPLE_TIME, FILTER_POLES, TRACKING_RATE = 0.2, (0.5, 1.0), 1.5


@dataclass(frozen=True, eq=False, repr=False)
class CascadeDesign(Design):
    """A cascade, with the steady-state curve of the output over the inner variable that it was derived from."""

    curve: SteadyStateCurve = field(kw_only=True)

    def plot(self, ax: Axes | None = None) -> Any:
        """Draw the curve, with the range of the inner reference on each branch shaded."""
        ax = self.curve.plot(ax)
        for index, branch in enumerate(self.controller.branches):
            label = None if index else "range of the reference"
            ax.axvspan(branch.low, branch.high, color=plotting.SKY, alpha=0.15, linewidth=0, label=label)
        ax.legend(frameon=False)
        return ax


def adaptive_cascade(
    plant: NonlinearPlant,
    inner: str,
    inner_range: Range,
    period: Number | None = None,
    gain: Number = 0.1,
    alpha: Number | None = None,
    beta: Numbers = (0, 0),
    *,
    adapt: bool = True,
    fits: Sequence[Mapping[str, Numbers]] | None = None,
    least_slope: Number | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
) -> CascadeDesign:
    """A cascade for an output that is measured only every `period`.

    The outer loop moves the reference of `inner` by `gain` times the change that the steady-state curve says would
    remove the error. The inner loop identifies a second-order model on line, and places its poles at the model's
    own (mirrored if unstable) and twice at -`alpha`.

    Parameters
    ----------
    plant : NonlinearPlant
    inner : str
        The state or definition that is measured all the time, such as a temperature.
    inner_range : (low, high)
        Where its reference may go. A run stays on the branch of the curve on which it starts.
    period : float, optional
        Time between measurements of the output. By default about half the plant's slowest time constant.
    gain : float
        It is lowered wherever the outer loop would otherwise have a gain margin below 1.5.
    alpha : float, optional
        By default 2/period, or five times the rate of the plant's most unstable mode if that is more.
    beta : (float, float)
        Weights from 0 to 1 of the reference in the inner controller's terms in s and in s^2.
    adapt : bool
        If false, the model and the outer loop's gain keep their values at the start: a fixed-gain baseline.
    fits : list of dict, optional
        Polynomials to use in place of the plant's curve. Each has `inner`, its range of the inner variable;
        `polynomial`; and optionally `scale`, the inner values that ξ = 0 and 1 stand for. It gives the output from
        ξ, or, if the fit has a range `output`, ξ from the output.
    least_slope : float, optional
        A floor on the size of d(output)/d(inner), in place of the derived one.
    time_limit : float

    Returns
    -------
    CascadeDesign
        A `Design` for `simulate` and `verify`, with the steady-state `.curve`.

    Raises
    ------
    DesignError
        If the output does not follow `inner`, the inner loop cannot be made stable, or the time runs out.

    References
    ----------
    Dostál, Bobál and Vojtěšek; Bobál, Böhm, Fessl and Macháček (2005).

    Examples
    --------
    >>> plant = NonlinearPlant({"T": "q - T", "c": "T^2 - 2*c"}, parameters={"q": 2}, input="q", output="c")
    >>> adaptive_cascade(plant, "T", (1, 3), period=0.5).parameters["alpha"]
    4.0
    """
    deadline = Deadline(time_limit)
    if not isinstance(plant, NonlinearPlant):
        raise InputError(f"adaptive_cascade needs a NonlinearPlant, not {type(plant).__name__}.")
    adapt = truth_value(adapt, "adapt")
    inner, (low, high) = inner_variable(plant, inner), span(inner_range, "inner_range")
    gain, beta = positive_number(gain, "gain"), _weights(beta)
    period, alpha, least_slope = (
        None if value is None else positive_number(value, name)
        for name, value in (("period", period), ("alpha", alpha), ("least_slope", least_slope))
    )
    curve = plant.steady_state_curve(inner, (low, high), time_limit)
    stations = Stations.along(plant, curve, low, high)
    branches = derived_branches(stations, least_slope) if fits is None else fitted_branches(fits, least_slope)
    period = period or _round_figure(stations.time_constant() / 2)
    alpha = alpha or max(2 / period, 5 * stations.fastest_growth())
    loops, tunings = _tunings(stations, period, alpha, beta, inner, deadline)
    columns = np.transpose([[*tuning.model, tuning.greatest_step] for tuning in tunings])
    survey = Survey(*(tuple(row.tolist()) for row in (stations.inner, stations.output, stations.input, *columns)))
    speed = max(alpha, min(2 * math.sqrt(float(np.median(np.abs(survey.a0)))), 3 * alpha))
    slow, fast = (speed * pole for pole in FILTER_POLES)
    controller = CascadeController(
        inner=inner,
        inner_range=(low, high),
        period=period,
        gain=gain,
        alpha=alpha,
        beta=beta,
        adapt=adapt,
        sample_time=period / math.ceil(period * speed / SAMPLE_TIME * (1 - 1e-9)),
        smoother=StateFilter(c0=slow * fast, c1=slow + fast),
        tracking_rate=TRACKING_RATE * speed,
        least_n0=loops.least_n0,
        input_limits=_input_limits(stations),
        branches=branches,
        survey=survey,
    )
    notes = _notes(controller, tunings)
    return CascadeDesign(controller, _parameters(controller), "adaptive_cascade", notes, curve=curve)


def _weights(beta: Any) -> tuple[float, float]:
    weights = [real_number(weight, "beta") for weight in as_list(beta, "beta")]
    if len(weights) not in (1, 2) or not all(0 <= weight <= 1 for weight in weights):
        raise InputError(f"beta must be two weights from 0 to 1, not {beta!r:.80}.")
    return weights[0], weights[-1]


def _round_figure(value: float) -> float:
    """The nearest of 1, 2 and 5 times a power of ten."""
    if not 0 < value < math.inf:
        raise InputError("period must be given: this plant has no time constant to derive it from.")
    figures = [float(f"{digit}e{math.floor(math.log10(value))}") for digit in (1, 2, 5, 10)]
    return min(figures, key=lambda figure: abs(math.log(figure / value)))


@np.errstate(all="ignore")
def _tunings(
    stations: Stations, period: float, alpha: float, beta: tuple[float, float], inner: str, deadline: Deadline
) -> tuple[LoopSettings, list[Tuning]]:
    def numbers() -> Iterator[int]:
        for index in range(len(stations.inner)):
            if deadline.expired:
                raise DesignError(f"The design took more than time_limit = {deadline.time_limit:g} s. Raise it.")
            yield index

    try:
        models = [fitted_models(stations, index, alpha) for index in numbers()]
        loops = LoopSettings(period, alpha, beta, least_n0([likelier for likelier, _ in models], alpha))
        tunings = [tune_at(stations, index, models[index], loops) for index in numbers()]
    except (ArithmeticError, ValueError):
        raise DesignError(
            f"No second-order model of {inner} can be fitted at the speed alpha = {alpha:g}. "
            "Check that alpha and period are in the plant's unit of time."
        ) from None
    if not any(tuning.stable for tuning in tunings):
        raise DesignError(
            f"With alpha = {alpha:g} the inner loop is unstable at every steady state in inner_range, as "
            f"{inner} is too far from a second-order lag at that speed. Lower alpha, which is in 1/(the plant's unit "
            "of time), or choose an inner variable nearer to the input."
        )
    return loops, tunings


def _input_limits(stations: Stations) -> tuple[float, float]:
    """Well beyond the inputs along the curve. An input of one sign there, such as a flow, keeps its sign."""
    least, most = float(stations.input.min()), float(stations.input.max())
    room = 3 * (most - least) or math.inf
    low, high = max(least - room, -1e300), min(most + room, 1e300)
    return (max(low, least / 5) if least > 0 else low), (min(high, most / 5) if most < 0 else high)


def _parameters(cascade: CascadeController) -> dict[str, Any]:
    names = ("inner", "inner_range", "period", "gain", "alpha", "beta", "adapt", "sample_time")
    definition = cascade.to_dict()
    return {name: definition[name] for name in names}


def _notes(cascade: CascadeController, tunings: list[Tuning]) -> tuple[str, ...]:
    survey, name, (low, high) = cascade.survey, cascade.inner, cascade.inner_range
    notes = []
    if survey.inner[-1] - survey.inner[0] < 0.999 * (high - low):
        notes.append(f"The steady-state curve only covers {name} from {survey.inner[0]:.5g} to {survey.inner[-1]:.5g}.")
    if unstable := [value for value, tuning in zip(survey.inner, tunings, strict=True) if not tuning.stable]:
        notes.append(
            f"The inner loop, designed on its first model, is unstable at steady states with {name} from "
            f"{unstable[0]:.5g} to {unstable[-1]:.5g}. Try another alpha."
        )
    for branch in cascade.branches:
        lowered = [
            value
            for value, output, step in zip(survey.inner, survey.output, survey.greatest_step, strict=True)
            if not branch.distance(value) and cascade.gain * abs(branch.slope(value, output)) > step
        ]
        if lowered:
            where = f"from {lowered[0]:.5g} to {lowered[-1]:.5g}" if len(lowered) > 1 else f"near {lowered[0]:.5g}"
            notes.append(
                f"For {name} {where} the gain is lowered, to leave the outer loop a gain margin of {GAIN_MARGIN:g}."
            )
    return tuple(notes)
