"""What every kind of plant knows: its members, and how to state itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import control
import numpy as np

from robsyn.errors import InputError
from robsyn.exact.budget import UNLIMITED, Budget, TooCostly
from robsyn.exact.lft import Lft, read_lfts
from robsyn.exact.reader import read_family
from robsyn.exact.systems import Unsuitable
from robsyn.models.dead_time import DelayedSystem
from robsyn.models.families.blocks import DynamicBlock
from robsyn.models.frozen import Frozen, FrozenDict, read_only
from robsyn.models.lft.search import find_lft
from robsyn.models.realisation import Realisation
from robsyn.models.systems import as_state_space, labels_of
from robsyn.models.transfer import Transfer, TransferBatch
from robsyn.numerics.timebase import CONTINUOUS, TimeBase
from robsyn.support.arrays import Array, ComplexArray

LinearSystem: TypeAlias = control.LTI | DelayedSystem
ExactPoint = tuple[Fraction, ...]
# The real part of the rightmost closed-loop pole, for the member at each point.
Abscissae = Callable[[Array], Array]


class Family(Frozen, ABC):
    """A family of plants, which may have one member. It cannot be changed, even through a system that it gave out.

    A point names a member, and has an entry for each of `names`. The members that are always scored have numbers, of
    which 0 is nominal. Searches reach the others through the unit cube. The abstract methods are all that simulation,
    scores and tuning need. With `statement` a family can be proved, and with `scaled` it has a robustness margin.
    """

    is_linear = True
    timebase: TimeBase = CONTINUOUS
    # The user's names for the numbered members, if they have any.
    labels: tuple[str, ...] = ()

    @property
    def dt(self) -> float:
        """The period, or 0 in continuous time."""
        return self.timebase.period

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def size(self) -> int:
        """How many members have a number."""

    @abstractmethod
    def points(self, start: int, stop: int, seed: int = 0) -> Array:
        """The members with these numbers, one a row. `seed` chooses among more vertices than can be scored."""

    @abstractmethod
    def member(self, point: Array) -> Any:
        """A python-control system or a DelayedSystem, if the family is linear."""

    @property
    def nominal(self) -> Any:
        return self.member(self.points(0, 1)[0])

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and inputs."""
        return getattr(system := self.nominal, "noutputs", 1), getattr(system, "ninputs", 1)

    @property
    def signal_names(self) -> dict[str, list[str]]:
        """The names of its signals and states, as python-control's constructors take them."""
        return FrozenDict(labels_of(getattr(system := self.nominal, "sys", system)) if self.is_linear else {})

    def realisation(self, point: Array) -> Realisation:
        """The matrices of a member without dead time."""
        return Realisation.of(as_state_space(self.member(point), "plant", self.timebase))

    @property
    def has_delay(self) -> bool:
        """Judged by the first few members, unless a kind knows better."""
        first = self.points(0, min(self.size, 65)) if self.is_linear else ()
        return any(isinstance(self.member(point), DelayedSystem) for point in first)

    @property
    def mixes_delays(self) -> bool:
        """Whether members have dead time, but are not each one transfer function times one dead time."""
        return self.is_linear and self.shape != (1, 1) and self.has_delay

    def linear(self) -> "Family":
        """The family that methods for linear plants work on."""
        return self

    def operating_point(self, start: Mapping[str, float]) -> tuple[float, float]:
        """The nominal input and output at rest, where a run begins."""
        return 0.0, 0.0

    @property
    def linear_is_sample(self) -> bool:
        """Whether `linear` holds only some members, as the vertices of an uncertain nonlinear plant are."""
        return not self.is_linear and self.size > 1

    @property
    def hull(self) -> tuple[control.StateSpace, ...]:
        """The state-space models whose convex hull it is; or none."""
        return ()

    def mapped(self, change: Callable[[control.StateSpace], control.StateSpace]) -> "Family":
        """The family with an affine change made to each state-space member."""
        raise InputError(f"The states of a {type(self).__name__} cannot be measured.")

    # Words for the members

    @property
    def description(self) -> str:
        return f"the nominal plant and all {self.size - 1:,} vertices" if self.size > 1 else "the one plant"

    @property
    def vertex_numbers(self) -> range:
        return range(1, self.size)

    @property
    def landmarks(self) -> Mapping[int, str]:
        """The numbers and names of the members that a theorem singles out."""
        return FrozenDict()

    @property
    def ranges(self) -> Mapping[str, tuple[float, float]]:
        """The bounds of those entries of a point that are physical values."""
        return FrozenDict()

    def label(self, number: int) -> str:
        return f"vertex {number - 1}" if number else "nominal"

    def named(self, point: Array) -> dict[str, float]:
        return dict(zip(self.names, map(float, point), strict=True))

    def witness_values(self, point: Array) -> dict[str, float]:
        """The same, with any fixed values that a reader needs to rebuild the member."""
        return self.named(point)

    # Dynamic blocks

    @property
    def dynamic_blocks(self) -> tuple[DynamicBlock, ...]:
        """Their coordinates end each point, in this order."""
        return ()

    @property
    def keeps_order(self) -> bool:
        """Whether it is connected and all members have one order, so that a loop's order must not differ among them."""
        return self.has_interior and not self.dynamic_blocks

    def point_through(self, real_point: Array, omega: float, values: Sequence[ComplexArray]) -> Array:
        """The point whose dynamic blocks have these values, each of rank one, at j omega."""
        return np.asarray(real_point, dtype=float)

    def blocks_at(self, point: Array) -> dict[str, LinearSystem]:
        """The system that each dynamic block is in this member."""
        return {}

    def in_words(self, point: Array, digits: int) -> dict[str, str]:
        """The same and `witness_values`, as a user would type them."""
        return {name: f"{value:.{digits}g}" for name, value in self.witness_values(point).items()}

    @property
    def uncertainties(self) -> tuple[str, ...]:
        """The names of the real parameters and of the dynamic blocks, which `influence` ranks."""
        return self.names

    # Single loops

    def exact_member(self, point: Array) -> Transfer:
        return Transfer.of(self.member(point))

    def batch(self, points: Array) -> TransferBatch:
        """The members at these points, in floating point."""
        return TransferBatch.of([self.exact_member(point) for point in points])

    @property
    def listed(self) -> tuple[Transfer, ...]:
        """All the members, nominal first, if they are finitely many; otherwise none."""
        return () if self.has_interior else tuple(Transfer.of(self.member(p)) for p in self.points(0, self.size))

    @property
    def listed_orders(self) -> Sequence[int]:
        """The order of each system that its linear form lists. A box of transfer functions lists none."""
        return ()

    @property
    def sixteen_points(self) -> Array:
        """Sixteen members whose 32 segments bound the frequency response, as Kharitonov's do; or none."""
        return read_only(np.empty((0, len(self.names))))

    @property
    def sixteen(self) -> tuple[Transfer, ...]:
        return tuple(map(self.exact_member, self.sixteen_points))

    # Searches

    @property
    def has_interior(self) -> bool:
        """Whether there are members between those that are numbered."""
        return self.size > 1

    def from_unit(self, unit: Array) -> Array:
        return unit

    def to_unit(self, points: Array) -> Array:
        return points

    def sample(self, unit: Array) -> TransferBatch:
        """The members at these places of the unit cube, quickly, and as accurately as a search needs."""
        return self.batch(self.from_unit(unit))

    def corners(self, rng: np.random.Generator, most: int = 1024) -> Array:
        """The places in the unit cube that are likeliest to be the worst."""
        return self.to_unit(self.points(min(self.vertex_numbers, default=0), self.size))

    @property
    def edges(self) -> Array:
        """The next likeliest."""
        return read_only(np.empty((0, len(self.names))))

    def spread(self, count: int, rng: np.random.Generator) -> Array:
        """The edges, and `count` more places: half anywhere, and half with most coordinates at a bound."""
        unit = rng.random((count, len(self.names)))
        pinned = rng.random(unit.shape) < 0.75
        pinned[::2] = False
        return np.vstack([self.edges, np.where(pinned, unit.round(), unit)])

    # Proofs

    def statement(self) -> dict[str, Any] | None:
        """The family as a certificate holds it, under a `kind` that `exact` reads. Without one it is only sampled."""
        return None

    def lft(self, budget: Budget = UNLIMITED) -> list[Lft]:
        """The family as a fixed system with its uncertainty in feedback; for a finite set, one for each member."""
        try:
            stated = read_family(self.statement(), UNLIMITED)
            return read_lfts(stated, find_lft(stated, budget), budget)
        except (Unsuitable, TooCostly) as error:
            raise InputError(f"plant: no linear fractional form was found, as {error}.") from None

    def stated_point(self, point: ExactPoint) -> ExactPoint:
        """A member's coordinates in the statement."""
        return point

    def rounded(self, point: ExactPoint, digits: int) -> ExactPoint:
        """A member near this point, whose coordinates have about this many digits."""
        return point

    # Robustness margins

    def scaled(self, factor: Fraction) -> "Family":
        """The family with its uncertainty scaled about its centre. InputError where that is no family."""
        if self.size > 1:
            kind = type(self).__name__ if self.has_interior else "finite set"
            raise InputError(
                f"plant must be an interval, parametric or polytopic plant: a {kind} has no ranges to grow."
            )
        return self

    def traced_back(self, point: ExactPoint, factor: Fraction) -> tuple[Fraction, ExactPoint]:
        """For a member of the scaled family: the least factor known to hold it, and its point in this one's terms."""
        return factor, point

    def far_members(self, factor: Fraction, abscissae: Abscissae) -> Iterable[tuple[ExactPoint, "Family"]]:
        """Where scaling gives no family, the least stable points that it would hold, each as a family of one."""
        return ()

    def influence(self, witness: Array | None, factor: float, abscissae: Abscissae) -> Array:
        """How much each of `uncertainties` has to do with the limit of stability that was met at this factor."""
        return np.empty(0) if witness is None else witness

    def scaling_notes(self, factor: float) -> list[str]:
        return []
