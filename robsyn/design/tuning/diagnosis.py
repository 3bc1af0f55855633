"""Why tuning has no answer, and what to know about the one that it has."""

import numpy as np

from robsyn.design.tuning.merit import PERFECT, Bench, Goal
from robsyn.design.tuning.space import Space
from robsyn.errors import DesignError
from robsyn.loops.scores import FLOORS
from robsyn.models.controller import PID
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline
from robsyn.verification.result import Verification

# A loop this many times faster or slower than every corner of the plant is no design.
TOO_FAST, TOO_SLOW = 1e4, 30
FRAGILE_MS = 4


def require_an_end(bench: Bench, gains: Array) -> None:
    """Raises if the search is running off to infinite or vanishing gains, with no requirement there to stop it."""
    space, goal = bench.space, bench.goal
    slowest, fastest = space.band
    omega = np.append(space.frequencies(TOO_SLOW, 1, 4), fastest * TOO_FAST)
    loop_gain = np.abs(space.loop_response(gains[None], omega)[0])
    endless = (
        f"The worst {goal.minimize} improves without end as the gains {{}}, so no {space.structure.upper()} is best."
    )
    if loop_gain[-1] > 1 and loop_gain.max() > 1e3 and "peak_control" not in goal.names and not space.period:
        advice = "Require a limit on peak_control, or add the dead time or fast lags of the real plant."
        raise DesignError(f"{endless.format('grow')} {advice}")
    if loop_gain[omega > slowest / 3].max() < 3 / TOO_SLOW and not _is_perfect(goal, bench.objective(gains)):
        weaker = np.array([gains * [share, share**power, share] for power in (1, 2) for share in (1, 1e-2, 1e-4)])
        merits = bench.merits(weaker).reshape(2, 3)
        if ((merits[:, 1] < merits[:, 0]) & (merits[:, 2] < merits[:, 0])).any():
            raise DesignError(f"{endless.format('fall to zero')} Require a limit on iae or settling_time.")


def nothing_stabilises(space: Space, deadline: Deadline) -> DesignError:
    name = space.structure.upper()
    if deadline.expired:
        return DesignError(
            f"No stabilising {name} controller was found in {deadline.time_limit:g} s. Raise time_limit."
        )
    if "i" in space.structure and not space.nominal.num[0, -1]:
        return DesignError(
            f'No {name} controller can stabilise this plant: its zero at s = 0 cancels the integrator. Use "p" or "pd".'
        )
    advice = 'Try structure="pid", ' if "d" not in space.structure else "Try a smaller tf, "
    advice += "a shorter period, " * bool(space.period)
    return DesignError(
        f"No {name} controller was found that stabilises every plant. {advice}a controller of higher order from "
        "mixed_sensitivity, or narrower ranges."
    )


def failure(bench: Bench, best: PID, result: Verification, finished: bool, deadline: Deadline) -> DesignError:
    space, goal = bench.space, bench.goal
    name, worst = space.structure.upper(), result.worst_scores
    reasons = " ".join(result.failures)
    if not finished:
        return DesignError(
            f"No {name} controller passed verification in {deadline.time_limit:g} s. Raise time_limit. "
            f"The last one tried was {_brief(best)}. {reasons}".strip()
        )
    if result.passed and np.isinf(worst[goal.minimize]):
        cause = "" if "i" in space.structure else ", as an offset remains without integral action"
        return DesignError(
            f"The worst {goal.minimize} is infinite for every {name} controller tried{cause}. "
            "Change the structure or the score, or give a scenario of finite duration."
        )
    advice = "Relax the requirements" + (' or try structure="pid".' if space.structure != "pid" else ".")
    return DesignError(
        f"No {name} controller was found that meets the requirements. The best is {_brief(best)}: {reasons} {advice}"
    )


def remarks(bench: Bench, gains: Array, objective: float) -> list[str]:
    notes, goal = [], bench.goal
    if _is_perfect(goal, objective):
        notes.append(f"Many controllers reach this {goal.minimize}. To choose among them, require it and minimize iae.")
    if "i" in bench.space.structure and abs(gains[1]) < min(
        abs(gains[0]) * bench.space.band[0] / 100, bench.space.scales(gains)[1]
    ):
        notes.append("The integral action is very slow, as this score gains nothing from it. Consider load_iae.")
    if "ms" not in goal.names and (ms := bench.scores(gains[None], bench.plants, ["ms"])["ms"].max()) > FRAGILE_MS:
        notes.append(f"The loop is close to instability, with an Ms of {ms:.3g} or more. Consider requiring ms.")
    if bench.space.tf is None and gains[2] and bench.space.filters(gains[None])[0] == bench.space.shortest_filter:
        notes.append("The derivative's filter is at its default floor. A smaller tf may score better.")
    return notes


def _is_perfect(goal: Goal, objective: float) -> bool:
    if goal.minimize in FLOORS:
        return bool(np.isinf(objective))
    return objective <= PERFECT.get(goal.minimize.removesuffix("_input"), -np.inf)


def _brief(pid: PID) -> str:
    return ", ".join(f"{name} = {value:.5g}" for name, value in pid.gains.items() if value)
