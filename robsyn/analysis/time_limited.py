"""Holds a search of a single-loop plant to its `time_limit`, even where its steps cannot be interrupted.

The exact polynomials and roots of a plant of high order are single calls into FLINT, which can take minutes. So such a
search runs in a child process that can be killed. Other searches stay in this process, and check their deadline.
"""

import inspect
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial, wraps
from typing import ParamSpec, TypeVar

from robsyn import limits
from robsyn.errors import RobsynError
from robsyn.models.coerce import as_plant
from robsyn.models.controller import as_controller
from robsyn.models.families.family import Family
from robsyn.models.families.plant_set import order_of
from robsyn.support.deadline import GRACE, Deadline, OutOfTime
from robsyn.support.isolation import WorkerDied, isolated

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Each is about half a second of work before a search first looks at its deadline: linearising this many vertices, or
# taking the exact form of plants whose (order + 3)² add up to this.
_MOST_LINEARISATIONS, _MOST_ENTRIES = 128, 50_000
_LATE = "The search had no result within time_limit = {:g} s. Raise it, or give fewer plants or one of lower order."


def is_costly(plant: Family) -> bool:
    """Whether the exact form of its members alone could outlast a short time limit."""
    orders = plant.listed_orders
    return (
        max(orders, default=0) > limits.POLYNOMIAL_ORDER
        or sum((order + 3) ** 2 for order in orders) > _MOST_ENTRIES
        or (not plant.is_linear and plant.size > _MOST_LINEARISATIONS)
    )


def time_limited(
    error: type[RobsynError] = OutOfTime,
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """For a function of `plant`, `time_limit` and perhaps `controller`. With no result in time, it raises `error`."""

    def decorate(search: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        signature = inspect.signature(search)

        @wraps(search)
        def limited(*positional: Arguments.args, **named: Arguments.kwargs) -> Result:
            call = signature.bind(*positional, **named)
            call.apply_defaults()
            given = call.arguments
            given["plant"] = as_plant(given["plant"], discrete=True)
            deadline = Deadline(given["time_limit"])
            timebase = given["plant"].timebase if given["plant"].dt else None
            controller_order = order_of(as_controller(given["controller"], timebase)) if "controller" in given else 0
            try:
                if not is_costly(given["plant"]) and controller_order <= limits.POLYNOMIAL_ORDER:
                    return search(*call.args, **call.kwargs)
                return _in_child(partial(search, **given), deadline)
            except OutOfTime:
                raise error(_LATE.format(deadline.time_limit)) from None
            except WorkerDied as cause:
                raise error(str(cause)) from None

        return limited

    return decorate


def _in_child(search: Callable[..., Result], deadline: Deadline) -> Result:
    def once(until_killed: Deadline) -> Iterator[Result]:
        # A child that was not forked has spent seconds on its imports.
        left = max(round(until_killed.remaining - GRACE, 1), 0.1)
        yield search(time_limit=min(left, deadline.time_limit))

    with closing(isolated(once, Deadline(deadline.remaining + GRACE))) as results:
        for result in results:
            return result
    raise OutOfTime
