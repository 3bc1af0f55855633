"""What the H2 and H-infinity methods return."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import control
import numpy as np
from matplotlib.axes import Axes

from robsyn.design.optimal import plots
from robsyn.design.optimal.lower_bound import BoundSearch, Kind, LowerBound, gap_note
from robsyn.design.optimal.problem import Channel, Problem
from robsyn.design.optimal.search import Solution, best_bound
from robsyn.design.result import Design
from robsyn.lmi.regions import Region
from robsyn.models.bilinear import state_image
from robsyn.models.realisation import Realisation
from robsyn.proofs.certificate import Certificate
from robsyn.support.arrays import ComplexArray
from robsyn.verification.worst_case import WorstCase

# A bound that rests on the measured norm alone is rounded up by more than any tool's tolerance.
ROUND_UP = 1 + 1e-4
# On one plant the measured norm is the truth, and a level further above it than this says nothing.
_LOOSEST = 1.005


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NormDesign(Design):
    """A controller, with the norms that were measured on its closed loop.

    Attributes
    ----------
    hinf_norm, h2_norm : float
        Measured on the plant as given. When the problem has no channel for a norm, it is that of the whole closed
        loop, for information; the H2 norm is then often infinite.
    hinf_bound, h2_bound : float
        What the design guarantees: the level that the synthesis reached, or the measured norm rounded up where
        refinement raised it past that level. Never below the norm, above a limit that was given, or for one plant
        more than 0.5 % above the norm. Infinite when the problem has no channel for that norm.
    lower_bound : float
        No controller of any order that meets the limits has a lower cost. The cost is the norm that was minimised, or
        the root of the weighted sum. A bound that is costly is found on first use, within the design's `time_limit`,
        and only then joins `parameters`, `notes` and the printed form.
    lower_bound_kind : {"proved", "image", "riccati", "dual", "none"}
        How that is known: in exact arithmetic; as the optimum of a regular H2 problem, in floating point; from the
        dual of a mixed problem, by quadrature; or not at all, when the bound is 0. "image" is a proof for a discrete
        plant's image in s, which was rounded.
    closed_loop : StateSpace
        From the disturbances to all performance outputs.
    poles : array
        The closed-loop poles.
    region : Region
        Where the poles were required to lie; the left half-plane by default.
    hinf_channels, h2_channels : tuple of (outputs, inputs)
        The slices of `closed_loop` that each norm covers.
    worst_cases : dict
        With `robust`, the `WorstCase` of "hinf_norm" and of "h2_norm" on the family. The norms above are then those of
        its worst members found, and a bound is proved for every member, or else infinite. `closed_loop` and `poles`
        stay the nominal plant's.
    certificate : Certificate or None
        With `robust`, the proof of `hinf_bound`, or of `h2_bound` if that is the only one.
    """

    hinf_norm: float
    h2_norm: float
    hinf_bound: float
    h2_bound: float
    closed_loop: control.StateSpace
    poles: ComplexArray
    region: Region
    hinf_channels: tuple[Channel, ...]
    h2_channels: tuple[Channel, ...]
    worst_cases: dict[str, WorstCase] = field(default_factory=dict)
    for_lft = True
    _bound_search: BoundSearch | None = None
    # Whether the H2 norm is the optimum of a regular problem.
    _is_optimum: bool = False

    def __post_init__(self) -> None:
        if self._is_optimum or (self._bound_search and self._bound_search.is_finished):
            _ = self._lower_bound

    @property
    def certificate(self) -> Certificate | None:
        return next((worst.certificate for worst in self.worst_cases.values() if worst.certificate), None)

    @property
    def lower_bound(self) -> float:
        return self._lower_bound.value

    @property
    def lower_bound_kind(self) -> Kind:
        return self._lower_bound.kind

    @cached_property
    def _lower_bound(self) -> LowerBound:
        """Find the bound, and record it in the parameters and the notes."""
        if self._is_optimum:
            self.parameters.update(lower_bound=self.h2_norm / ROUND_UP, lower_bound_kind="riccati")
            return LowerBound(self.h2_norm / ROUND_UP, "riccati")
        if not (search := self._bound_search):
            return LowerBound()
        bound = best_bound(search)
        if self.closed_loop.dt and bound.kind == "proved":
            bound = bound._replace(kind="image")
        if bound.value:
            self.parameters.update(lower_bound=bound.value, lower_bound_kind=bound.kind)
        note = gap_note(search.problem, search.problem.cost(self.hinf_norm, self.h2_norm), bound, search.caveats)
        object.__setattr__(self, "notes", tuple(dict.fromkeys(self.notes + note)))
        return bound

    def __repr__(self) -> str:
        norms = ("H-infinity", self.hinf_norm, self.hinf_bound), ("H2", self.h2_norm, self.h2_bound)
        facts = [
            f"{'worst ' * bool(self.worst_cases)}{name} norm {norm:.5g}" + f" (bound {bound:.5g})" * (bound < math.inf)
            for (name, norm, bound), channels in zip(norms, (self.hinf_channels, self.h2_channels), strict=True)
            if channels
        ]
        if "_lower_bound" in vars(self) and self.lower_bound:
            facts.append(f"lower bound {self._lower_bound} ({self.lower_bound_kind})")
        facts += [f"poles in {self.region}"] if self.region.settings else []
        facts.append(f"order {self.controller.nstates}, by {self.parameters['route']}")
        return "\n  ".join([f"Design({self.method}: {', '.join(facts)})", *self.notes])

    def plot(self, ax: Axes | None = None) -> Any:
        """Plot the closed loop's singular values against frequency, with the H-infinity bound."""
        loop = Realisation.of(self.closed_loop)
        named = [("H∞ channel", channel) for channel in self.hinf_channels]
        named += [("H2 channel", channel) for channel in self.h2_channels]
        named = named or [("Closed loop", Channel(slice(None), slice(None)))]
        period = self.closed_loop.dt or 0
        loop = state_image(loop, period) if period else loop
        return plots.singular_values(ax, [(name, loop.part(*each)) for name, each in named], self.hinf_bound, period)

    def plot_poles(self, ax: Axes | None = None) -> Any:
        """Plot the closed-loop poles in their region."""
        if period := self.closed_loop.dt:
            return plots.poles_in_z(ax, self.poles, self.region, period)
        return plots.poles(ax, self.poles, self.region)


def design_fields(problem: Problem, solution: Solution, notes: tuple[str, ...], integrators: int = 0) -> dict[str, Any]:
    """The fields of a NormDesign, apart from its method and its systems."""
    found = solution.candidate
    values = {
        "hinf_norm": found.hinf,
        "h2_norm": found.h2,
        "hinf_bound": _bound(problem, found.hinf, found.hinf_level, problem.gamma) if problem.hinf else math.inf,
        "h2_bound": _bound(problem, found.h2, found.h2_level, problem.nu) if problem.h2 else math.inf,
    }
    parameters: dict[str, Any] = {
        name: float(values[name])
        for norm in ("hinf", "h2")
        if getattr(problem, norm)
        for name in (f"{norm}_norm", f"{norm}_bound")
    }
    parameters |= {name: limit for name, limit in (("gamma", problem.gamma), ("nu", problem.nu)) if limit < math.inf}
    parameters |= problem.region.settings | {"order": found.controller.order + integrators, "route": found.route}
    values = {name: float(value) for name, value in (values | solution.other_norm).items()}
    return values | {
        "parameters": parameters,
        "notes": notes + solution.notes,
        "poles": np.sort_complex(found.poles),
        "region": problem.region,
        "hinf_channels": problem.hinf,
        "h2_channels": problem.h2,
        "_bound_search": replace(solution.unrestricted, alone=solution.bounds)
        if solution.unrestricted
        else BoundSearch(problem, found, solution.bounds, solution.time_limit),
    }


def with_worst_cases(fields: dict[str, Any], solution: Solution) -> dict[str, Any]:
    """The fields with the family's figures in place of the nominal plant's, if the design is a robust one."""
    if not solution.worst:
        return fields
    figures = {name: worst.lower for name, worst in solution.worst.items()}
    figures |= {name.replace("norm", "bound"): worst.upper for name, worst in solution.worst.items()}
    parameters = {name: value for name, value in (fields["parameters"] | figures).items() if value != math.inf}
    # The norm that was not asked for is known only on the nominal plant.
    unknown = {"hinf_norm": math.nan, "h2_norm": math.nan}
    return fields | unknown | figures | {"parameters": parameters, "worst_cases": solution.worst}


def _bound(problem: Problem, norm: float, level: float, limit: float) -> float:
    level = level if problem.is_hull else min(level, norm * _LOOSEST)
    return min(max(level, norm * ROUND_UP), limit)


def named_system(
    system: Realisation, inputs: list[str], outputs: list[str], states: list[str] | None = None, dt: float = 0
) -> control.StateSpace:
    """A python-control system that keeps every state, whatever the user's defaults are."""
    names = {"inputs": inputs, "outputs": outputs} | ({"states": states} if states else {})
    named = control.ss(*system, dt, **names, remove_useless_states=False)
    # python-control keeps two lambdas here, which would stop a design from pickling.
    named.updfcn, named.outfcn = partial(_affine, named, "AB"), partial(_affine, named, "CD")
    return named


def _affine(system: control.StateSpace, matrices: str, t: float, x: Any, u: Any, params: Any) -> Any:
    return getattr(system, matrices[0]) @ np.atleast_1d(x) + getattr(system, matrices[1]) @ np.atleast_1d(u)
