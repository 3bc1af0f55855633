"""Unmodelled dynamics around the members of any linear family."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import control
import numpy as np

from robsyn import limits
from robsyn.errors import InputError
from robsyn.exact.budget import UNLIMITED
from robsyn.exact.dynamic import SCALAR
from robsyn.exact.families import FiniteFamily
from robsyn.exact.reader import NESTING, read_system
from robsyn.exact.uncertain import ROLES, PerturbedFamily, block_shapes, is_diagonal
from robsyn.models.accepted import WeightLike
from robsyn.models.dead_time import DelayedSystem
from robsyn.models.families.blocks import DynamicBlock
from robsyn.models.families.dynamic import DynamicFamily
from robsyn.models.families.family import Family, LinearSystem
from robsyn.models.families.parameters import NO_DISCRETE_DYNAMICS
from robsyn.models.families.plant_set import PlantLike, as_family
from robsyn.models.frozen import FrozenDict
from robsyn.models.members import exact_point, realisation_of, system_of
from robsyn.models.numbers import truth_value
from robsyn.models.realisation import Realisation
from robsyn.models.statement import describe_system
from robsyn.models.systems import copied, from_matrices, require_siso
from robsyn.models.transfer import Transfer, TransferBatch
from robsyn.models.uncertainty_weights import read_weight, weight_times
from robsyn.numerics.polynomials import multiply, with_width
from robsyn.support.arrays import Array, ComplexArray


class PerturbedPlant(DynamicFamily):
    """The plants (I + output Δ) G (I + input Δ) + additive Δ, where each Δ is any stable system of gain at most 1.

    Parameters
    ----------
    plant : plant
        G: any linear plant or family in continuous time.
    input, output, additive : system or list, optional
        Stable, proper weights: one system for every channel, a list with one for each, or a square matrix. `input`
        has the plant's inputs for channels, and the other two its outputs. Each has a Δ of its own.
    diagonal : bool
        Whether each Δ is diagonal, so that channels are perturbed one by one. Otherwise it is a full matrix.

    Raises
    ------
    InputError
        If there is no weight, one is unstable, improper or of the wrong size, or the plant is nonlinear or discrete.

    Examples
    --------
    >>> plant = PerturbedPlant("1/(s + 1)", input="(s + 0.2)/(0.5*s + 1)")  # 20 % at low frequency, rising to 200 %
    >>> plant.weights["input"].dcgain().item()
    0.2
    """

    def __init__(
        self,
        plant: PlantLike,
        input: WeightLike | None = None,
        output: WeightLike | None = None,
        additive: WeightLike | None = None,
        diagonal: bool = True,
    ) -> None:
        self.base = base = _read_base(plant)
        self.diagonal, (outputs, inputs) = truth_value(diagonal, "diagonal"), base.shape
        given = zip(ROLES, (input, output, additive), (inputs, outputs, outputs), strict=True)
        self._weights = {role: read_weight(value, size, role) for role, value, size in given if value is not None}
        if not self._weights:
            raise InputError("A PerturbedPlant needs a weight: give input, output or additive.")
        if additive is not None and diagonal and outputs != inputs:
            raise InputError(
                f"additive: a plant with {outputs} outputs and {inputs} inputs has no diagonal. Give diagonal=False."
            )
        self.blocks = tuple(self._named_blocks())
        self._freeze()

    def _named_blocks(self) -> Iterator[DynamicBlock]:
        taken = {name.partition("[")[0] for name in self.base.uncertainties}
        for role in self._weights:
            name, shapes = role, block_shapes(role, self.shape, self.diagonal)
            while name in taken:
                name = f"outer_{name}"
            yield from (DynamicBlock(name + f"[{k}]" * (len(shapes) > 1), shape) for k, shape in enumerate(shapes))

    @property
    def weights(self) -> dict[str, control.TransferFunction]:
        """Copies of those of `input`, `output` and `additive` that were given, as square matrices."""
        return FrozenDict({role: copied(weight) for role, weight in self._weights.items()})

    @property
    def nominal(self) -> LinearSystem:
        """The base's nominal plant."""
        return self.base.nominal

    # Members

    @cached_property
    def _exact_weights(self) -> list[Any]:
        return [read_system(self._stated_weights[role], UNLIMITED) if role in self._weights else None for role in ROLES]

    def _around(self, plant: LinearSystem) -> PerturbedFamily:
        """The exact family around this one plant."""
        at_input, at_output, added = self._exact_weights
        alone = FiniteFamily([read_system(describe_system(plant), UNLIMITED)])
        return PerturbedFamily(alone, at_input, at_output, added, self.diagonal)

    @cached_property
    def _terms(self) -> Callable[[Array], dict[str, Realisation]]:
        family = self._around(control.ss([], [], [], np.zeros(self.shape)))

        def at(point: Array) -> dict[str, Realisation]:
            terms = family.terms([exact_point(part) for _, part in self._parts(point)])
            return {role: realisation_of(term).balanced() for role, term in terms.items()}

        return at

    @cached_property
    def _mixes(self) -> bool:
        """Whether a perturbation adds signals that have different dead times, which no statement can hold."""
        coupled = not all(weight is None or is_diagonal(weight) for weight in self._exact_weights)
        coupled |= any(block.shape != SCALAR for block in self.blocks)
        return self.has_delay and (coupled or self._base_statement is None)

    @property
    def mixes_delays(self) -> bool:
        return self.base.mixes_delays

    def member(self, point: Array) -> LinearSystem:
        plant = self.base.member(self._first(point))
        if not any(part[0::2].any() for _, part in self._parts(point)):
            return plant
        if isinstance(plant, DelayedSystem) and (plant.around or self._mixes):
            return _wrapped(plant, self._terms(point))
        own = self._stated(point)[-sum(block.width for block in self.blocks) :]
        return system_of(self._around(plant).member([*exact_point(np.zeros(1)), *own]), 0, self.signal_names)

    def realisation(self, point: Array) -> Realisation:
        return _joined(self.base.realisation(self._first(point)), self._terms(point))

    def batch(self, points: Array) -> TransferBatch:
        if self.shape != (1, 1):
            require_siso(self.nominal, "This method")
        members = self.base.batch(self._first(points))
        num, den = with_width(members.num, members.den.shape[1]), members.den
        for (role, system), (_, part) in zip(self._weights.items(), self._parts(points), strict=True):
            weight, (gain, lag), one = TransferBatch.of([Transfer.of(system)]), part.T, np.ones(len(points))
            above = multiply(np.column_stack([-lag, one]) * gain[:, None], with_width(weight.num, weight.den.shape[1]))
            below = multiply(np.column_stack([lag, one]), weight.den)
            below[~above.any(axis=1)] = np.eye(below.shape[1])[-1]
            num, den = multiply(num, below) + multiply(den if role == "additive" else num, above), multiply(den, below)
        used = (den != 0).any(axis=0).argmax()
        return TransferBatch(
            num[:, min((num != 0).any(axis=0).argmax(), num.shape[1] - 1) :], den[:, used:], members.delay
        )

    def _block_delays(self, point: Array) -> dict[str, float]:
        """Where a statement holds the member, each additive block has the dead time of the entry that it adds to."""
        if "additive" not in self._weights or not self.has_delay or self._mixes:
            return {}
        delays = np.diag(getattr(self.base.member(self._first(point)), "delays", np.zeros(self.shape))).tolist()
        return {block.name: delay for block, delay in zip(self.blocks[-len(delays) :], delays, strict=True) if delay}

    def point_through(self, real_point: Array, omega: float, values: Sequence[ComplexArray]) -> Array:
        delays = self._block_delays(super().point_through(real_point, omega, values)) if omega < np.inf else {}
        leads = (np.exp(1j * omega * delays[b.name]) if b.name in delays else 1 for b in self.dynamic_blocks)
        return super().point_through(real_point, omega, [v * lead for v, lead in zip(values, leads, strict=True)])

    def blocks_at(self, point: Array) -> dict[str, LinearSystem]:
        blocks = super().blocks_at(point)
        return blocks | {name: DelayedSystem(blocks[name], delay) for name, delay in self._block_delays(point).items()}

    def in_words(self, point: Array, digits: int) -> dict[str, str]:
        words, delays = super().in_words(point, digits), self._block_delays(point)
        return words | {name: f"{words[name]}*exp(-{delay:.{digits}g}*s)" for name, delay in delays.items()}

    def mapped(self, change: Callable[[control.StateSpace], control.StateSpace]) -> Family:
        raise InputError(
            "The members of a PerturbedPlant differ in their states, so a gain on the states does not fit them. Make "
            "the states outputs of its plant, and give the gain as a matrix."
        )

    # Proofs and margins

    @cached_property
    def _stated_weights(self) -> dict[str, Any]:
        return {role: describe_system(weight) for role, weight in self._weights.items()}

    @cached_property
    def _base_statement(self) -> dict[str, Any] | None:
        return self.base.statement()

    def statement(self) -> dict[str, Any] | None:
        if (base := self.base.statement()) is None or self._mixes:
            return None
        weights = {role: describe_system(weight) for role, weight in self._weights.items()}
        return {"kind": "perturbed", "base": base, **dict.fromkeys(ROLES), **weights, "diagonal": self.diagonal}

    def with_parts(self, base: Family, factor: Fraction) -> "PerturbedPlant":
        weights = {role: weight_times(weight, factor) for role, weight in self._weights.items()}
        return PerturbedPlant(base, **weights, diagonal=self.diagonal)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.base, *map(self._weights.get, ROLES), self.diagonal)

    def __repr__(self) -> str:
        return (
            f"PerturbedPlant({self.base!r}, at {' and '.join(self._weights)}{', diagonal=False' * (not self.diagonal)})"
        )


def _read_base(plant: PlantLike) -> Family:
    base = as_family(plant)
    if not base.is_linear:
        raise InputError("plant must be linear to be perturbed. Give its .linear() family.")
    if base.dt:
        raise InputError(f"plant: {NO_DISCRETE_DYNAMICS}")
    limits.check_limit(
        "The number of inputs or outputs of a perturbed plant", max(base.shape), limits.PERTURBED_CHANNELS
    )
    inner, depth = base, 1
    while hasattr(inner, "weights"):
        inner, depth = inner.base, depth + 1  # type: ignore[attr-defined]
    limits.check_limit("The number of perturbed plants within one another", depth, NESTING)
    return base


def _joined(plant: Realisation, terms: dict[str, Realisation]) -> Realisation:
    plant = terms["input"].then(plant) if "input" in terms else plant
    plant = plant.then(terms["output"]) if "output" in terms else plant
    return plant.plus(terms["additive"]) if "additive" in terms else plant


def _wrapped(plant: DelayedSystem, terms: dict[str, Realisation]) -> DelayedSystem:
    """The plant left G right + added, with these terms around the whole of it."""
    outputs, inputs = plant.noutputs, plant.ninputs
    parts = {"left": np.eye(outputs), "right": np.eye(inputs), "added": np.zeros((outputs, inputs))}
    left, right, added = (
        Realisation.of(control.ss(plant.around[name])) if name in plant.around else Realisation.static(gain)
        for name, gain in parts.items()
    )
    left = left.then(terms["output"]) if "output" in terms else left
    right = terms["input"].then(right) if "input" in terms else right
    added = _joined(added, terms) if "added" in plant.around else terms.get("additive", added)
    return DelayedSystem(plant.sys, plant.delay, *(from_matrices(part) for part in (left, right, added)))
