"""One plant with dead time, which python-control has no type for."""

from functools import reduce
from typing import Any, TypeAlias

import control
import numpy as np
from numpy.typing import ArrayLike

from robsyn.errors import InputError
from robsyn.models.accepted import Number, SystemLike
from robsyn.models.frozen import Frozen, FrozenDict, read_only
from robsyn.models.numbers import is_list, real_matrix, real_number, whole_number
from robsyn.models.realisation import Realisation
from robsyn.models.systems import as_state_space, as_system, copied, from_matrices, labels_of, require_proper
from robsyn.numerics.stability import is_stable
from robsyn.support.arrays import Array

Rational: TypeAlias = control.TransferFunction | control.StateSpace
# Sums of dead times that agree to this share of the longest differ only by rounding.
_SAME_DELAY = 1e-12


class DelayedSystem(Frozen):
    """The plant `sys`, with each entry times exp(-delay*s). It cannot be changed.

    Parameters
    ----------
    sys : system
        Rows of text state a transfer matrix.
    delay : float or matrix
        One dead time for every entry, or a row for each output and a column for each input.
    left, right, added : system, optional
        Stable systems that make the plant left G right + added, where G is `sys` with its dead times. A member of a
        `PerturbedPlant` has this form.

    Raises
    ------
    InputError
        If a dead time is negative, the sizes do not match, or one of the last three is not stable and proper.

    Examples
    --------
    >>> DelayedSystem("1/(s + 1)", 2).pade(1).zeros()
    array([1.+0.j])
    >>> DelayedSystem([["2/(s + 1)", "1/(3*s + 1)"]], [[1, 4]])(0)
    array([[2.+0.j, 1.+0.j]])
    """

    def __init__(
        self,
        sys: SystemLike | list[list[str]],
        delay: Number | ArrayLike,
        left: SystemLike | None = None,
        right: SystemLike | None = None,
        added: SystemLike | None = None,
    ) -> None:
        self._sys = as_system(sys, "sys")
        self.noutputs, self.ninputs = outputs, inputs = self._sys.noutputs, self._sys.ninputs
        delays = _read_delays(delay, (outputs, inputs))
        self.delay: Any = float(delays[0, 0]) if self.issiso() else delays
        around = {"left": (left, outputs, outputs), "right": (right, inputs, inputs), "added": (added, outputs, inputs)}
        self._around = {name: _stable(name, *each) for name, each in around.items() if each[0] is not None}
        self._freeze()

    @property
    def sys(self) -> Rational:
        """A copy of the part without dead time."""
        return copied(self._sys)

    @property
    def delays(self) -> Array:
        """The dead times as a matrix, even for a single loop."""
        return read_only(np.atleast_2d(self.delay))

    @property
    def around(self) -> dict[str, Rational]:
        """Copies of those of `left`, `right` and `added` that were given, by name."""
        return FrozenDict({name: copied(system) for name, system in self._around.items()})

    @property
    def is_ratio(self) -> bool:
        """Whether it is one transfer function times one dead time."""
        return self.issiso() and not self._around

    @property
    def input_labels(self) -> list[str]:
        """The names of the inputs."""
        return labels_of(self._sys)["inputs"]

    @property
    def output_labels(self) -> list[str]:
        """The names of the outputs."""
        return labels_of(self._sys)["outputs"]

    def issiso(self) -> bool:
        """Whether it has one input and one output."""
        return bool(self.noutputs == self.ninputs == 1)

    def __repr__(self) -> str:
        around = "".join(f", {name}={system!r}" for name, system in self._around.items())
        return f"DelayedSystem(sys={self._sys!r}, delay={np.asarray(self.delay).tolist()!r}{around})"

    def __call__(self, s: ArrayLike) -> Any:
        """The value at the complex points s. A matrix is indexed [output, input, point], as in python-control."""
        points = np.atleast_1d(s)
        value = np.moveaxis(self._sys(points, squeeze=False) * np.exp(-self.delays[..., None] * points), -1, 0)
        at = {name: np.moveaxis(system(points, squeeze=False), -1, 0) for name, system in self._around.items()}
        value = at.get("left", np.eye(self.noutputs)) @ value @ at.get("right", np.eye(self.ninputs))
        value = np.moveaxis(value + at.get("added", 0), 0, -1)
        return value.reshape((() if self.issiso() else self.delays.shape) + np.shape(s))[()]

    def pade(self, order: int = 3) -> Rational:
        """A rational approximation, with each dead time replaced by its Padé model of this order.

        It is a transfer function where the plant is one times a dead time, and otherwise in state space.
        """
        order = whole_number(order, "order", least=1)
        names = {"inputs": self.input_labels, "outputs": self.output_labels}
        if self.is_ratio:
            return control.tf(control.tf(self.sys) * control.tf(*control.pade(self.delay, order)), **names)
        at = {name: as_state_space(system, name) for name, system in self._around.items()}
        factors = [at.get("left"), _pade_matrix(self._sys, self.delays, order), at.get("right")]
        model = reduce(lambda first, second: first * second, [each for each in factors if each is not None])
        return from_matrices(Realisation.of(model + at["added"] if "added" in at else model).balanced(), 0, **names)


def _read_delays(value: Any, shape: tuple[int, int]) -> Array:
    if not is_list(value):
        delays = np.full(shape, real_number(value, "delay"))
    elif (delays := np.array(real_matrix(value, "delay"))).shape != shape:
        raise InputError(
            f"delay must be one number or a {shape[0]}×{shape[1]} matrix, with a row for each output and a column for "
            f"each input, but is {delays.shape[0]}×{delays.shape[1]}."
        )
    if delays.min() < 0:
        where = " in row {} and column {}".format(*np.argwhere(delays == delays.min())[0]) * (delays.size > 1)
        raise InputError(f"The dead time must not be negative, but is {delays.min():g}{where}.")
    return delays


def _stable(name: str, value: Any, outputs: int, inputs: int) -> Rational:
    system = as_system(value, name)
    require_proper(system, name)
    if (system.noutputs, system.ninputs) != (outputs, inputs):
        raise InputError(f"{name} must be {outputs}×{inputs}, but is {system.noutputs}×{system.ninputs}.")
    in_states = isinstance(system, control.StateSpace)
    poles = [system.poles()] if in_states else [np.roots(den) for row in system.den for den in row]
    if not all(is_stable(each.astype(complex)) for each in poles if each.size):
        raise InputError(f"{name} must be stable. Put an unstable or integrating part in sys.")
    return system


def _pade_matrix(system: Rational, delays: Array, order: int) -> control.StateSpace:
    def lags(times: Array) -> control.StateSpace:
        return control.append(*(as_state_space(control.tf(*control.pade(time, order)), "delay") for time in times))

    at_inputs = delays.min(axis=0)
    at_outputs = (delays - at_inputs).min(axis=1)
    # Dead times of whole inputs and outputs go outside, so that a pole which entries share stays one pole.
    if np.abs(delays - at_inputs - at_outputs[:, None]).max() <= (rounding := _SAME_DELAY * delays.max()):
        return lags(at_outputs * (at_outputs > rounding)) * as_state_space(system, "sys") * lags(at_inputs)
    ratios = control.tf(system)
    nums, dens = np.empty((2, *delays.shape), dtype=object)
    for i, j in np.ndindex(delays.shape):
        above, below = control.pade(delays[i, j], order) if ratios.num[i][j].any() else ([1], [1])
        nums[i, j], dens[i, j] = np.polymul(ratios.num[i][j], above), np.polymul(ratios.den[i][j], below)
    return as_state_space(control.tf(nums.tolist(), dens.tolist()), "The Padé model")
