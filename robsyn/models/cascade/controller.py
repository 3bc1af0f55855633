"""The cascade as one controller."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from robsyn.errors import InputError
from robsyn.models.cascade.estimator import Model, ModelEstimator, StateFilter
from robsyn.models.cascade.outer import Branch, nearest_branch
from robsyn.models.cascade.placement import InnerController, place_poles
from robsyn.models.cascade.survey import Survey
from robsyn.models.laws import Flow, Panel, Reading, SampledController, Sampler
from robsyn.models.scenario import Scenario
from robsyn.support.arrays import Array

if TYPE_CHECKING:
    from robsyn.models.nonlinear import NonlinearPlant

# The values held between samples, in order: the inner reference, its start, the inner controller and the model.
_REFERENCE, _START, _GAINS, _MODEL = 0, 1, slice(2, 6), slice(6, 9)

MOVEMENT = 0.03  # The share of the inner range that counts as an informative change.
FADING = 0.25  # The estimator's means follow at this share of the tracking rate.


@dataclass(frozen=True, repr=False)
class CascadeController(SampledController):
    """An outer loop that sets the reference of `inner` every `period`, and an adaptive inner loop that follows it.

    `robsyn.adaptive_cascade` derives the fields from a plant. Its states are the inner controller's two, then the
    filtered inner variable and the filtered input with their derivatives, all as changes from the start.
    """

    kind: ClassVar[str] = "adaptive_cascade"
    held_count = _MODEL.stop

    inner: str
    inner_range: tuple[float, float]
    period: float
    gain: float
    alpha: float
    beta: tuple[float, float]
    adapt: bool
    sample_time: float
    smoother: StateFilter
    tracking_rate: float
    least_n0: float
    input_limits: tuple[float, float]
    branches: tuple[Branch, ...]
    survey: Survey

    @property
    def measured(self) -> str:
        return self.inner

    @property
    def sizes(self) -> Sequence[float]:
        y, u = (0.1 * float(np.ptp(np.quantile(v, [0.1, 0.9]))) for v in (self.survey.inner, self.survey.input))
        u = max(u, y * self.alpha**2 / abs(self.survey.sizes.b0))
        c0, c1 = self.smoother
        return u, u * self.alpha, y / c0, y / c1, u / c0, u / c1

    @property
    def panels(self) -> tuple[Panel, ...]:
        estimates = (Panel(f"Estimate of {name}", (name,)) for name in Model._fields if self.adapt)
        return Panel(f"{self.inner} and its reference", (self.inner, f"{self.inner}_ref")), *estimates

    def flow(self, state: Any, held: Any, reading: Reading, limits: tuple[float, float]) -> Flow:
        import casadi

        low, high = limits if np.isfinite(limits).any() else self.input_limits
        w, y = held[_REFERENCE] - held[_START], reading.measurement - held[_START]
        p0, t2, t1, t0 = casadi.vertsplit(held[_GAINS])
        wanted = t2 * (self.beta[1] * w - y) + state[0]
        applied = casadi.fmin(casadi.fmax(reading.input + wanted, low), high)
        u, omega = applied - reading.input, self.tracking_rate
        rates = (
            -p0 * u + t1 * (self.beta[0] * w - y) + state[1] + 2 * omega * (u - wanted),
            t0 * (w - y) + omega**2 * (u - wanted),
            *self.smoother.rates(state[2:4], y),
            *self.smoother.rates(state[4:6], u),
        )
        return Flow(applied, casadi.vertcat(*rates))

    def sampler(self, rest: Reading) -> Sampler:
        return _Memory(self, rest)

    def signals(self, held: Array) -> dict[str, Array]:
        return {f"{self.inner}_ref": held[:, _REFERENCE], **dict(zip(Model._fields, held[:, _MODEL].T, strict=True))}

    def check(self, plant: "NonlinearPlant", scenario: Scenario) -> None:
        from robsyn.models.cascade.checks import check_run

        check_run(plant, scenario, self.inner, self.inner_range, self.branches, self.survey)

    def branch_at(self, inner: float) -> Branch:
        """The branch that a run stays on when it starts here."""
        return nearest_branch(self.branches, inner)

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, **_rebuilt(asdict(self), list)}

    @classmethod
    def from_dict(cls, definition: Mapping[str, Any]) -> "CascadeController":
        """The inverse of `to_dict`."""
        fields = _rebuilt({name: value for name, value in definition.items() if name != "kind"}, tuple)
        try:
            fields["smoother"], fields["survey"] = StateFilter(*fields["smoother"]), Survey(**fields["survey"])
            fields["branches"] = tuple(Branch(**branch) for branch in fields["branches"])
            return cls(**fields)
        except (KeyError, TypeError, IndexError) as error:
            raise InputError(f"The definition of the {cls.kind} controller is damaged: {error!r:.200}") from None

    def __repr__(self) -> str:
        tuning = f"period={self.period:g}, gain={self.gain:g}, alpha={self.alpha:g}, beta={self.beta}"
        return f"CascadeController(inner={self.inner!r}, {tuning}, adapt={self.adapt})"


def _rebuilt(value: Any, sequence: type) -> Any:
    """Nested data with every sequence of this type."""
    if isinstance(value, Mapping):
        return {name: _rebuilt(entry, sequence) for name, entry in value.items()}
    return sequence(_rebuilt(entry, sequence) for entry in value) if isinstance(value, list | tuple) else value


class _Memory(Sampler):
    """The reference, the estimate and the inner controller's coefficients during one run."""

    def __init__(self, cascade: CascadeController, rest: Reading) -> None:
        self.cascade, self.rest, self.reference = cascade, rest, rest.measurement
        self.branch, survey = cascade.branch_at(rest.measurement), cascade.survey
        self.model = self.prior = survey.model_at(rest.measurement)
        self.gains = place_poles(self.model, cascade.alpha, cascade.least_n0)
        self.estimator = ModelEstimator(
            cascade.smoother,
            self.model,
            survey.sizes,
            movement=MOVEMENT * (survey.inner[-1] - survey.inner[0]),
            fading=FADING * cascade.tracking_rate * cascade.sample_time,
        )
        self.count, self.samples_per_period = 0, round(cascade.period / cascade.sample_time)

    def sample(self, state: list[float], reading: Reading) -> tuple[Sequence[float], Sequence[float]]:
        if self.cascade.adapt:
            if (prior := self.cascade.survey.model_at(reading.measurement)) != self.prior:
                self.prior = prior
                self.estimator.expect(prior)
            y = reading.measurement - self.rest.measurement
            model = self.estimator.update(y, state[2:4], state[4:6])
            if model is not self.model:
                self.model = model
                self._switch(place_poles(model, self.cascade.alpha, self.cascade.least_n0), state, y, reading.input)
        if self.count % self.samples_per_period == 0:
            self._move_reference(reading)
        self.count += 1
        return state, (self.reference, self.rest.measurement, *self.gains, *self.model)

    def _switch(self, new: InnerController, state: list[float], y: float, applied: float) -> None:
        """Change the coefficients so that neither the input nor its rate jumps."""
        old, (beta1, beta2) = self.gains, self.cascade.beta
        w, u = self.reference - self.rest.measurement, applied - self.rest.input
        state[0] -= (new.t2 - old.t2) * (beta2 * w - y)
        state[1] += (new.p0 - old.p0) * u - (new.t1 - old.t1) * (beta1 * w - y)
        self.gains = new

    def _move_reference(self, reading: Reading) -> None:
        where = reading if self.cascade.adapt else self.rest
        slope = self.branch.slope(where.measurement, where.output)
        gain = min(self.cascade.gain, self.cascade.survey.greatest_step_at(where.measurement) / abs(slope))
        self.reference = self.branch.next_reference(self.reference, reading.setpoint - reading.output, slope, gain)

    @property
    def notes(self) -> tuple[str, ...]:
        if self.reference not in (self.branch.low, self.branch.high) or self.reference == self.rest.measurement:
            return ()
        return (f"The reference of {self.cascade.inner} ended at its clamp, {self.reference:.5g}.",)
