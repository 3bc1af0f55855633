"""Why tuning has no answer, and what to know about the one that it has.

A bench and its space are those of one loop or of several.
"""

from typing import Any

import numpy as np

from robsyn.design.tuning.merit import PERFECT, Goal
from robsyn.errors import DesignError
from robsyn.loops.scores import FLOORS
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline
from robsyn.support.display import shown
from robsyn.verification.result import Verification

# A loop this many times faster or slower than every corner of the plant is no design.
TOO_FAST, TOO_SLOW = 1e4, 30
FRAGILE_MS = 4
# A model says little this far above its fastest corner.
_BEYOND_MODEL = 30
_HIGHER = 3


def require_an_end(bench: Any, gains: Array) -> None:
    """Raises if the search is running off to infinite or vanishing gains, with no requirement there to stop it."""
    space, goal = bench.space, bench.goal
    slowest, fastest = space.band
    omega = np.append(space.frequencies(TOO_SLOW, 1, 4), fastest * TOO_FAST)
    loop_gain = np.abs(space.loop_response(gains[None], omega)[0])
    endless = f"The worst {goal.minimize} improves without end as the gains {{}}, so no {space.title} is best."
    if loop_gain[-1] > 1 and loop_gain.max() > 1e3 and "peak_control" not in goal.names and not space.period:
        advice = "Require a limit on peak_control or delay_margin, or add the dead time or fast lags of the real plant."
        raise DesignError(f"{endless.format('grow')} {advice}")
    if loop_gain[omega > slowest / 3].max() < 3 / TOO_SLOW and not _is_perfect(goal, bench.objective(gains)):
        weaker = np.array(
            [
                gains * np.resize([share, share**power, share], len(gains))
                for power in (1, 2)
                for share in (1, 1e-2, 1e-4)
            ]
        )
        merits = bench.merits(weaker).reshape(2, 3)
        if ((merits[:, 1] < merits[:, 0]) & (merits[:, 2] < merits[:, 0])).any():
            raise DesignError(f"{endless.format('fall to zero')} Require a limit on iae or settling_time.")


def nothing_stabilises(space: Any, deadline: Deadline) -> DesignError:
    name = space.title
    if deadline.expired:
        return DesignError(
            f"No stabilising {name} controller was found in {deadline.time_limit:g} s. Raise time_limit."
        )
    if "i" in space.terms and space.blocks_integrator:
        return DesignError(
            f'No {name} controller can stabilise this plant: its zero at s = 0 cancels the integrator. Use "p" or "pd".'
        )
    advice = f'Try structure="{_with_all_terms(space)}", ' if "d" not in space.terms else "Try a smaller tf, "
    advice += "a shorter period, " * bool(space.period)
    return DesignError(
        f"No {name} controller was found that stabilises every plant. {advice}a controller of higher order from "
        "mixed_sensitivity, or narrower ranges."
    )


def failure(bench: Any, best: Array, result: Verification, finished: bool, deadline: Deadline) -> DesignError:
    space, goal = bench.space, bench.goal
    name, worst = space.title, result.worst_scores
    reasons = " ".join(result.failures)
    if not finished:
        return DesignError(
            f"No {name} controller passed verification in {deadline.time_limit:g} s. Raise time_limit. "
            f"The last one tried was {_brief(space.parameters(best))}. {reasons}".strip()
        )
    if result.passed and np.isinf(worst[goal.minimize]):
        cause = "" if "i" in space.terms else ", as an offset remains without integral action"
        return DesignError(
            f"The worst {goal.minimize} is infinite for every {name} controller tried{cause}. "
            "Change the structure or the score, or give a scenario of finite duration."
        )
    other = f' or try structure="{_with_all_terms(space)}"' * (space.terms != "pid")
    advice = f"Relax the requirements{' or widen the ranges' if hasattr(space, 'template') else other}."
    if result.tried.family.size > 1 and (missed := [need.name for need in result.requirements if not need.met]):
        reasons += f" The plant in the way has {shown(result.worst(missed[0]).parameters, 5)}." * (not result.witness)
    return DesignError(
        f"No {name} controller was found that meets the requirements. "
        f"The best is {_brief(space.parameters(best))}: {reasons} {advice}"
    )


def on_scores(bench: Any, gains: Array, objective: float) -> list[str]:
    notes, goal = [], bench.goal
    if _is_perfect(goal, objective):
        notes.append(f"Many controllers reach this {goal.minimize}. To choose among them, require it and minimize iae.")
    if "ms" not in goal.names and (ms := bench.scores(gains[None], bench.plants, ["ms"])["ms"].max()) > FRAGILE_MS:
        notes.append(f"The loop is close to instability, with an Ms of {ms:.3g} or more. Consider requiring ms.")
    return notes


def on_gains(bench: Any, gains: Array, settled: float) -> list[str]:
    """For PIDs. A merit that changes by less than `settled` has not changed."""
    notes, space = [], bench.space
    if "i" in space.terms and space.barely_integrates(gains):
        notes.append("The integral action is very slow, as this score gains nothing from it. Consider load_iae.")
    if space.tf is None and gains[2] and space.filters(gains[None]).min() == space.shortest_filter:
        notes.append("The derivative's filter is at its default floor. A smaller tf may score better.")
    return notes + _at_the_edge(bench, gains, settled)


def _at_the_edge(bench: Any, gains: Array, settled: float) -> list[str]:
    """Nothing that was asked for holds the gains: higher ones do as well, or the loop has left the model behind."""
    space, goal = bench.space, bench.goal
    omega = space.frequencies(1, TOO_FAST, 4)
    crossover = omega[np.abs(space.loop_response(gains[None], omega)[0]) > 1].max(initial=0)
    here, higher = bench.merits(np.array([gains, _HIGHER * gains]))
    if higher < here + settled and not _is_perfect(goal, bench.objective(gains)):
        cause = f"the worst {goal.minimize} is no worse with gains {_HIGHER} times as high"
    elif crossover > _BEYOND_MODEL * space.band[1] and not {"peak_control", "delay_margin"} & set(goal.limits):
        cause = f"the loop crosses over {crossover / space.band[1]:.2g} times above the plant's fastest corner"
    else:
        return []
    # Limits clip the control, so its peak then says nothing of the gains.
    peak = "" if getattr(getattr(bench, "work", bench.scenario), "limits", None) else ", or limit peak_control"
    return [
        f"The gains are at the edge of the search: {cause}. To settle them, require a delay_margin as long as the lags "
        f"that the model leaves out{peak}."
    ]


def _with_all_terms(space: Any) -> str:
    return f"{space.structure.removesuffix(space.terms)}pid"


def _is_perfect(goal: Goal, objective: float) -> bool:
    if goal.minimize in FLOORS:
        return bool(np.isinf(objective))
    return objective <= PERFECT.get(goal.minimize.removesuffix("_input"), -np.inf)


def _brief(gains: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.5g}" for name, value in gains.items() if value)
