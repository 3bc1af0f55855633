"""Measures a design on the discrete loop itself, so that no figure rests on the map to s and back."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from robsyn.design.discrete.circles import disks_in_z
from robsyn.design.optimal.obstacles import FixedModeError
from robsyn.design.optimal.problem import ROUNDING, Problem
from robsyn.design.optimal.result import ROUND_UP
from robsyn.errors import DesignError
from robsyn.lmi.regions import RegionLike, as_region
from robsyn.loops.norms import h2_norm, hinf_norm
from robsyn.models.realisation import Realisation
from robsyn.models.systems import from_matrices
from robsyn.support.display import pole_text

BY_IMAGE = "Designed on the plant's image in s = (2/dt)(z - 1)/(z + 1), and measured on the discrete loop."


@contextmanager
def about_image(period: float, sign: int = 1) -> Iterator[None]:
    """Says of a refusal that its poles are those of the image."""
    try:
        yield
    except DesignError as error:
        where = ""
        if isinstance(error, FixedModeError):
            where = f" That mode is at z = {pole_text(sign * (2 + error.pole * period) / (2 - error.pole * period))}."
        image = "(z - 1)/(z + 1)" if sign > 0 else "(z + 1)/(z - 1)"
        raise DesignError(f"For the plant's image in s = (2/dt){image}: {error}{where}") from None


def norms(problem: Problem, loops: Sequence[Realisation], period: float) -> tuple[float, float]:
    """The worst H-infinity and H2 norm. One that has no channel is that of the whole loop."""

    def of(loop: Realisation, norm: Any, channels: Sequence[tuple[slice, slice]]) -> list[float]:
        return [norm(from_matrices(loop.part(*each), period)) for each in channels or [(slice(None), slice(None))]]

    hinf = max(max(of(loop, hinf_norm, problem.hinf)) for loop in loops)
    return hinf, max(math.hypot(*of(loop, h2_norm, problem.h2)) for loop in loops)


def checked_fields(
    fields: dict[str, Any], problem: Problem, loops: Sequence[Realisation], region: RegionLike, period: float
) -> dict[str, Any]:
    """The fields of a design with the discrete loops' own figures. DesignError if those miss what was asked."""
    poles = np.concatenate([np.linalg.eigvals(loop.A) for loop in loops]).astype(complex)
    (hinf, h2), given = norms(problem, loops, period), as_region(region, in_s=False)
    inside = all((np.abs(poles - center) <= radius).all() for radius, center in disks_in_z(region, period))
    if not (inside and hinf < math.inf and problem.excess(hinf, h2) <= 1 + ROUNDING):
        raise DesignError(
            f"No controller was found that passes on the discrete loop: the best has an H-infinity norm of {hinf:.6g}, "
            f"an H2 norm of {h2:.6g} and poles out to |z| = {np.abs(poles).max(initial=0):.6g}. "
            "Loosen the limits or the region."
        )
    values = {"hinf_norm": hinf, "h2_norm": h2, "hinf_bound": math.inf, "h2_bound": math.inf}
    parameters = {key: x for key, x in fields["parameters"].items() if key not in ("decay", "disk", "center")}
    for name, limit in (("hinf", problem.gamma), ("h2", problem.nu)):
        if getattr(problem, name):
            norm, bound = f"{name}_norm", f"{name}_bound"
            values[bound] = min(max(fields.get(bound, 0), values[norm] * ROUND_UP), limit)
            parameters |= {norm: values[norm], bound: values[bound]}
    return (
        fields | values | {"parameters": parameters | given.settings, "poles": np.sort_complex(poles), "region": given}
    )
