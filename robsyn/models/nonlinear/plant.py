"""A plant given by differential equations, with uncertain parameters."""

from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from functools import cached_property
from typing import Any

import control
import numpy as np

from robsyn import limits
from robsyn.errors import InputError
from robsyn.models.accepted import Number, Numbers, Range
from robsyn.models.families.box import Box, BoxFamily
from robsyn.models.families.plant_set import PlantSet
from robsyn.models.nonlinear import arguments
from robsyn.models.nonlinear.curve import SteadyStateCurve, trace
from robsyn.models.nonlinear.dynamics import Dynamics
from robsyn.models.nonlinear.levels import holds_last_level, working_points
from robsyn.models.nonlinear.operating import OperatingPoint
from robsyn.models.nonlinear.steady import Rest, every_root
from robsyn.models.numbers import Interval, real_number, span
from robsyn.models.scenario import Scenario
from robsyn.support.arrays import Array
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, Deadline
from robsyn.support.progress import track


class NonlinearPlant(BoxFamily):
    """A plant dx/dt = f(x, parameters), with one parameter as its input and one variable as its output.

    Parameters
    ----------
    equations : dict
        The rate of each state, as text. It is read as arithmetic and never run as Python.
    definitions : dict, optional
        Named expressions that the equations and one another use, in any order.
    parameters : dict
        A number, or a (low, high) pair for an uncertain value. The input's operating value is one of them.
    input : str
        The parameter that the controller moves.
    output : str
        The state or definition that it controls.
    guess : dict, optional
        Rough values of some states. They choose the nominal steady state where there are several.

    Raises
    ------
    InputError
        If an equation cannot be read or uses an unknown name, or definitions refer to each other in a circle.

    Examples
    --------
    >>> tank = NonlinearPlant({"h": "q - k*sqrt(h)"}, parameters={"q": 1, "k": (0.4, 0.6)}, input="q", output="h")
    >>> round(tank.steady_state()["h"], 6), round(tank.steady_state(h=9)["q"], 6)
    (4.0, 1.5)
    >>> tank.linearize()
    PlantSet(3 plants)
    """

    is_linear = False
    shape = (1, 1)

    def __init__(
        self,
        equations: Mapping[str, str | Number],
        definitions: Mapping[str, str | Number] | None = None,
        parameters: Mapping[str, Range] | None = None,
        input: str | None = None,
        output: str | None = None,
        guess: Mapping[str, Number] | None = None,
    ) -> None:
        values = arguments.read_parameters(parameters)
        self._assemble(arguments.read_equations(equations, definitions, values, input), values, output, guess)

    def _assemble(self, dynamics: Dynamics, parameters: dict[str, Interval], output: Any, guess: Any) -> None:
        self.dynamics, self.parameters, self.box = dynamics, parameters, Box.of_uncertain(parameters)
        self.states, self.input = dynamics.states, dynamics.input
        self.output = arguments.known_name(output, "output", self.variables)
        self._guess = arguments.read_guess(guess, self.states)
        self._last_curve: dict[Any, SteadyStateCurve] = {}
        self._freeze()

    @classmethod
    def from_system(
        cls,
        nlsys: control.NonlinearIOSystem,
        parameters: Mapping[str, Range] | None = None,
        input: str | None = None,
        output: str | None = None,
        guess: Mapping[str, Number] | Numbers | None = None,
    ) -> "NonlinearPlant":
        """The plant of a time-invariant `control.nlsys`. It is differentiated by central differences.

        `parameters` gives the operating value of each of the system's inputs, and other values or ranges for its
        `params`. `input` and `output` may be left out when the system has only one.
        """
        dynamics, values = arguments.read_system(nlsys, parameters, input, guess)
        only_output = dynamics.derived[0] if len(dynamics.derived) == 1 else None
        plant = cls.__new__(cls)
        plant._assemble(dynamics, values, only_output if output is None else output, guess)
        return plant

    @property
    def variables(self) -> tuple[str, ...]:
        """The states and the definitions."""
        return (*self.states, *self.dynamics.derived)

    @cached_property
    def _operating(self) -> OperatingPoint:
        values = {name: float(bounds.middle) for name, bounds in self.parameters.items()}
        return OperatingPoint(self.dynamics, values, self.output, self._guess)

    def rest(self, point: Array | None = None, start: Mapping[str, Number] | None = None) -> Rest:
        """The steady state at a point of the box, on the branch of the nominal one with the same pins.

        Where that branch has none at the same input, it is the one with the nominal output.
        """
        known = (*self.variables, *self.parameters)
        pins = {arguments.known_name(k, "name to pin", known): real_number(v, k) for k, v in (start or {}).items()}
        return self._operating.member(pins, {} if point is None else self.named(point))

    def steady_state(self, /, **pinned: Number) -> dict[str, float]:
        """The nominal plant's states, input and output at rest.

        Pin parameters to other values, and at most one state or definition to get the input that holds it there.
        """
        rest = self.rest(start=pinned)
        return {name: real_number(value, name) for name, value in pinned.items()} | self._named(rest, rest.point)

    def steady_states(self, /, **pinned: Number) -> list[dict[str, float]]:
        """All steady states at the operating input, or at these pins, unstable ones too, in order of the output.

        They are sought along the whole steady-state curve and from scattered starts. Roots at which a state is
        negative that the equations never let fall below zero, such as a concentration, are left out.
        """
        rest = self.rest(start=pinned)
        roots = every_root(rest, rest.balance, Deadline(DEFAULT_TIME_LIMIT))
        return sorted((self._named(rest, root) for root in roots), key=lambda state: state[self.output])

    def _named(self, rest: Rest, point: Array) -> dict[str, float]:
        entries = dict(zip(self.dynamics.coordinates, point.tolist(), strict=True))
        return entries | {self.output: rest.balance.value(self.output, point)}

    def steady_state_curve(
        self, over: str | None = None, between: Range | None = None, time_limit: float = DEFAULT_TIME_LIMIT
    ) -> SteadyStateCurve:
        """The nominal plant's steady states as the input varies, through the folds.

        Parameters
        ----------
        over : str, optional
            The variable along the horizontal axis: the input by default, or a state or definition.
        between : (low, high), optional
            Its range. By default that spans the operating point and the folds next to it.
        """
        over = self.input if over is None else arguments.known_name(over, "variable", (self.input, *self.variables))
        bounds = None if between is None else span(between, "between")
        deadline, key = Deadline(time_limit), (over, bounds)
        # Designs that are compared on one plant all ask for the same curve.
        if (curve := self._last_curve.get(key)) is None:
            curve = trace(self.rest(), self.output, over, bounds, deadline)
            self._last_curve.clear()
            if not deadline.expired:
                self._last_curve[key] = curve
        return deepcopy(curve)

    def linearize_at(self, point: Array | None = None, start: Mapping[str, Number] | None = None) -> control.StateSpace:
        """The linear model at one point of the box, by default its centre, about the steady state with these pins."""
        return self._linearised(self.rest(point, start))

    def linearisations(
        self, point: Array, scenario: Scenario | None, static_gain: float = np.inf
    ) -> list[tuple[float | None, control.StateSpace]]:
        """A member's linear model at the start, and then at each level of the scenario, with the time that it begins.

        `static_gain` is the controller's, which decides where a loop without integral action comes to rest.
        """
        start = self.rest(point, scenario.start if scenario else None)
        models: list[tuple[float | None, control.StateSpace]] = [(None, self._linearised(start))]
        for time, rest in working_points(start, self.output, scenario, static_gain) if scenario else ():
            with suppress(InputError):  # As at an empty tank, where a square root has no slope.
                models.append((time, self._linearised(rest)))
        return models

    def holds_last_level(self, point: Array, scenario: Scenario) -> bool:
        return holds_last_level(self.rest(point, scenario.start), self.output, scenario)

    def _linearised(self, rest: Rest) -> control.StateSpace:
        jacobian = self.dynamics.linearised(self.output, rest.point, rest.balance.constants)[1]
        if not np.isfinite(jacobian).all():
            raise InputError("The plant cannot be linearised: a derivative is infinite at its steady state.")
        a, b, c, d = jacobian[:-1, :-1], jacobian[:-1, -1:], jacobian[-1:, :-1], jacobian[-1:, -1:]
        return control.ss(a, b, c, d, states=list(self.states), inputs=[self.input], outputs=[self.output])

    def linearize(self, /, **pinned: Number) -> PlantSet:
        """The linear models of the nominal plant and then of each vertex, each about its own steady state."""
        limits.check_limit("The number of vertices to linearise", self.box.vertex_count, limits.LISTED_VERTICES)
        points = [self.box.centre, *self.box.vertices()] if self.box.dimension else [self.box.centre]
        return PlantSet([self.linearize_at(point, pinned) for point in track(points, "Linearising", len(points))])

    @cached_property
    def _linear(self) -> PlantSet:
        return self.linearize()

    @property
    def listed_orders(self) -> list[int]:
        return [len(self.states)] * min(self.box.vertex_count, limits.LISTED_VERTICES)

    def operating_point(self, start: Mapping[str, float]) -> tuple[float, float]:
        rest = self.rest(start=start)
        return float(rest.point[-1]), float(rest.value(self.output))

    def linear(self) -> PlantSet:
        return self._linear

    def member(self, point: Array) -> "NonlinearPlant":
        """The plant with its uncertain parameters fixed at a point of the box."""
        fixed = self.named(point)
        guess = {name: value for name, value in zip(self.states, self._guess, strict=True) if not np.isnan(value)}
        with suppress(InputError):  # A plant that only rests under pins still has members.
            *states, fixed[self.input] = self.rest(point).point.tolist()
            guess = {name: value if abs(value) > 1e-300 else 0 for name, value in zip(self.states, states, strict=True)}
        member = NonlinearPlant.__new__(NonlinearPlant)
        member._assemble(self.dynamics, self.parameters | arguments.read_parameters(fixed), self.output, guess)
        return member

    @cached_property
    def nominal(self) -> "NonlinearPlant":
        """The member at the centre of the box."""
        return self.member(self.box.centre) if self.box.dimension else self

    def __getstate__(self) -> dict[str, Any]:
        # Workers need the model, not what has been computed from it.
        return {name: value for name, value in vars(self).items() if name != "_linear"} | {"_last_curve": {}}

    def __repr__(self) -> str:
        uncertain = "".join(f", {name}={self.parameters[name]!r}" for name in self.box.names)
        return f"NonlinearPlant({self.input} -> {self.output}, states {', '.join(self.states)}{uncertain})"
