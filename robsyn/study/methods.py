"""The design methods that a study can name."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class Method:
    """A function of `robsyn.design`, whose first argument is the plant. It loads only when a study uses it.

    A `generalised` method takes a generalised plant, and its controller is verified on `P.lft(K)`. One that works on a
    whole `hull` gets the nominal member of any other family.
    """

    name: str
    module: str
    generalised: bool = False
    hull: bool = False

    @property
    def function(self) -> Callable[..., Any]:
        return getattr(import_module(f"robsyn.design.{self.module}"), self.name)


METHODS = {
    method.name: method
    for method in (
        Method("pid", "given"),
        Method("transfer_function", "given"),
        Method("state_space", "given"),
        Method("algebraic_pi", "algebraic_pi"),
        Method("small_gain_pid", "small_gain_pid"),
        Method("simc", "rules"),
        Method("ziegler_nichols", "rules"),
        Method("tune", "tune"),
        Method("mixed_sensitivity", "mixed_sensitivity"),
        Method("mu_synthesis", "mu_synthesis"),
        Method("adaptive_cascade", "adaptive_cascade"),
        Method("hinf_synthesis", "synthesis", generalised=True),
        Method("h2_synthesis", "synthesis", generalised=True),
        Method("mixed_synthesis", "synthesis", generalised=True),
        Method("state_feedback", "state_feedback", generalised=True, hull=True),
    )
}
TRADEOFF = Method("tradeoff", "tradeoff", generalised=True)
