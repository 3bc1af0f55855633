"""What a controller that was designed on a Padé model does with the true dead time.

An optimal controller can keep its gain up to frequencies at which the model's phase is wrong.
"""

import math

import control

from robsyn import limits
from robsyn.loops.close import ClosedFamily, Wiring
from robsyn.loops.root_count import are_stable, open_loops
from robsyn.models.dead_time import DelayedSystem
from robsyn.models.families.plant_set import PlantSet
from robsyn.models.transfer import Transfer, TransferBatch
from robsyn.models.weights import Weighting

# A true norm within this factor of the model's needs no note, as the design itself is no nearer to the optimum.
_SAME_NORM = 1.01
# For a controller with more states, the loop's polynomials are too long to trust in floating point.
_MOST_STATES = 30


def true_norm(plant: DelayedSystem, controller: control.StateSpace, weights: tuple[Weighting, ...]) -> float:
    """The H-infinity norm: 0 with no such weight, infinite for an unstable loop, nan for too large a one."""
    if controller.nstates > _MOST_STATES or max(plant.delays.shape) > limits.DELAYED_CHANNELS:
        return math.nan
    loop = ClosedFamily(PlantSet([plant]), controller, Wiring(weights=weights)).nominal
    if plant.is_ratio:
        # Counting roots needs no mesh in time, which a controller's fast modes could outrun.
        g, k = (TransferBatch.of([Transfer.of(system)]) for system in (plant, controller))
        stable = are_stable(open_loops(g, k.num, k.den))[0]
    else:
        stable = loop.scores(["abscissa"])["abscissa"][0] < 0
    if not stable:
        return math.inf
    if not any(weight.norm == "hinf" for weight in weights):
        return 0.0
    return float(loop.scores(["hinf_norm"])["hinf_norm"][0])


def true_norm_note(norm: float, model_norm: float) -> tuple[str, ...]:
    """A note unless the true loop is known to be as good as the model's."""
    if math.isnan(norm):
        finding = "The loop was not checked with the true dead time"
    elif norm == math.inf:
        finding = "With the true dead time the loop is unstable"
    elif norm > _SAME_NORM * model_norm:
        finding = f"With the true dead time the H-infinity norm is about {norm:.3g}"
    else:
        return ()
    return (
        f"{finding}: the reported norms are the Padé model's. Weight KS more above a frequency of 1/(dead time) to "
        "bring the two together, and pass the design to verify.",
    )
