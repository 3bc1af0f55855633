"""What a synthesis may be asked beyond its problem: a given order, a whole family, or both."""

from dataclasses import dataclass, replace
from typing import Any

from robsyn.design.optimal.members import Members
from robsyn.design.optimal.search import Options
from robsyn.errors import InputError


@dataclass(frozen=True, eq=False)
class Restrictions:
    """Of the controller's `order` states, `integrators` are fixed, and the problem's plant measures them last."""

    order: int | None
    robust: bool
    fence: float
    seed: int
    executor: Any
    members: Members | None = None
    integrators: int = 0

    def checked(self, states: int, options: Options, integrators: int = 0) -> "Restrictions":
        """With the order settled, for a plant that has so many states with its weights."""
        order = states if self.order is None else self.order
        if not options.refine:
            raise InputError("order and robust need the local search that refine=False turns off. Leave refine out.")
        if order > states:
            raise InputError(
                f"order is {order}, but the plant has an order of only {states}, counting any weights. "
                "Lower it, or leave it out."
            )
        require_room_for_integrators(order, integrators)
        return replace(self, order=order, integrators=integrators)


def require_room_for_integrators(order: int, integrators: int) -> None:
    if order < integrators:
        raise InputError(
            f"order is {order}, but the weights ask for integral action, which takes {integrators} of the "
            "controller's states. Raise order, or move the weight's pole from 0 slightly left."
        )
