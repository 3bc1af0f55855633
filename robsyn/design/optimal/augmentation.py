"""The generalised plant of a mixed-sensitivity problem.

A weight's integrator cannot be seen from the error e, so no controller could stabilise it. Here the integrators of e
belong to the controller instead: the weights read them, and the synthesis measures ((s + a)/s)^k e in place of e.
"""

import itertools
import math
from dataclasses import dataclass, replace

import control
import numpy as np
from scipy import linalg

from robsyn.design.optimal.problem import Channel
from robsyn.lmi.conditioning import geometric_mean, mode_speeds
from robsyn.lmi.regions import Region
from robsyn.loops.norms import GainCurve
from robsyn.models.bilinear import system_image
from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.realisation import Realisation
from robsyn.models.split_weight import Weight
from robsyn.models.systems import as_state_space
from robsyn.numerics.timebase import TimeBase
from robsyn.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Augmented:
    """A plant from (r, d, u) to the weighted signals and the measurement. d is there only when GS is weighted.

    d is scaled by `disturbance` and the GS outputs by its inverse, which leaves every channel as it is.
    """

    plant: GeneralizedPlant
    hinf: tuple[Channel, ...]
    h2: tuple[Channel, ...]
    integrators: Realisation
    disturbance: float
    output_labels: list[str]
    # The plant's own states come first, and the integrals next.
    plant_states: int

    def controller(self, inner: Realisation) -> Realisation:
        """The controller for u = C e: the integrators, followed by what the synthesis found."""
        a, b, c, d = self.integrators
        return Realisation(
            np.block([[a, np.zeros((len(a), inner.order))], [inner.B @ c, inner.A]]),
            np.vstack([b, inner.B @ d]),
            np.hstack([inner.D @ c, inner.C]),
            inner.D @ d,
        )

    def with_measured_integrals(self) -> "Augmented":
        """The same with the integrals as further measurements.

        A static gain is then any PI controller, and not only one with its zero at -a.
        """
        (a, b, c, d), count = self.plant.system, self.integrators.order
        integrals = np.eye(count, len(a), self.plant_states)
        system = Realisation(a, b, np.vstack([c, integrals]), np.pad(d, ((0, count), (0, 0))))
        a, b, c, d = self.integrators
        integrators = Realisation(a, b, np.vstack([c, np.eye(count)]), np.pad(d, ((0, count), (0, 0))))
        plant = GeneralizedPlant(system, self.plant.nmeas + count, self.plant.ncon)
        return replace(self, plant=plant, integrators=integrators)

    def unscaled(self, loop: Realisation) -> Realisation:
        """The closed loop with d in the plant's own units."""
        inputs, outputs = np.ones(self.plant.nw), np.ones(self.plant.nz)
        inputs[self.integrators.D.shape[1] :] = self.disturbance
        for channel in self.hinf + self.h2:
            outputs[channel.outputs] = inputs[channel.inputs][0]
        return loop.in_units(1, 1 / inputs, 1 / outputs)


def continuous_model(model: control.LTI) -> Realisation:
    """A discrete problem is solved as its image in s, which has the same norms."""
    return Realisation.of(as_state_space(system_image(model, "plant") if TimeBase.of(model).period else model, "plant"))


def augment(
    whole: Realisation,
    weights: list[Weight],
    region: Region,
    like: Augmented | None = None,
    uncertain: tuple[int, int] = (0, 0),
) -> Augmented:
    """Connect the plant and the weights, with the integrators and the size of d of `like` if it is given.

    The plant's first inputs p and outputs q, so many as `uncertain` says, follow d and the weighted signals. Each
    signal is a matrix of rows that multiply (states, r, d, p, u).
    """
    given, taken = uncertain
    g, measured = whole.part(slice(taken, None), slice(given, None)), whole.part(slice(taken, None), slice(None))
    outputs, inputs = g.D.shape
    speeds = mode_speeds(linalg.block_diag(g.A, *(weight.stable.A for weight in weights)))
    integrators, taps = _integrators(weights, outputs, region.nearest_speed(geometric_mean(speeds)))
    disturbed = any(weight.channel == "GS" for weight in weights)
    size = like.disturbance if like else _disturbance_size(g, weights, speeds) if disturbed else 1.0
    integrators = like.integrators if like else integrators
    orders = [g.order, integrators.order, *(weight.stable.order for weight in weights)]
    ends = np.cumsum([*orders, outputs, inputs * disturbed, given, inputs])
    x, integrals, *filters, r, d, p, u = np.split(np.eye(ends[-1]), ends[:-1])

    driven = np.vstack([p, u + size * d if disturbed else u])
    q, y = np.split(whole.C @ x + whole.D @ driven, [taken])
    e = r - y
    rates, weighted = [g.A @ x + whole.B @ driven, integrators.A @ integrals + integrators.B @ e], []
    for weight, state in zip(weights, filters, strict=True):
        signal, w = {"S": e, "KS": u, "T": y, "GS": e}[weight.channel], weight.stable
        rates.append(w.A @ state + w.B @ signal)
        z = (
            w.C @ state
            + w.D @ signal
            + sum(k @ tap @ integrals for k, tap in zip(weight.integrals, taps, strict=False))
        )
        if weight.derivatives:
            from_states, from_input = weight.derivative_terms(measured)
            z = z + from_states @ x + from_input @ driven
        weighted.append(-z / size if weight.channel == "GS" else z)
    matrix = np.vstack([*rates, *weighted, q, integrators.C @ integrals + integrators.D @ e])

    plant = GeneralizedPlant(Realisation.split(matrix, sum(orders)), outputs, inputs)
    channels = _channels(weights, slice(0, outputs), slice(outputs, outputs + inputs))
    labels = [f"{w.norm}_{w.channel}[{index}]" for w in weights for index in range(len(w.system.D))]
    return Augmented(plant, tuple(channels["hinf"]), tuple(channels["h2"]), integrators, size, labels, g.order)


def _channels(weights: list[Weight], reference: slice, disturbance: slice) -> dict[str, list[Channel]]:
    channels: dict[str, list[Channel]] = {"hinf": [], "h2": []}
    start = 0
    for (norm, disturbed), group in itertools.groupby(weights, key=lambda w: (w.norm, w.channel == "GS")):
        end = start + sum(len(weight.system.D) for weight in group)
        channels[norm].append(Channel(slice(start, end), disturbance if disturbed else reference))
        start = end
    return channels


def _integrators(weights: list[Weight], signals: int, speed: float) -> tuple[Realisation, list[Array]]:
    """diag(((s + speed)/s)^k) with as many integrators as each error needs, and the rows that pick each integral."""
    counts = [
        max((j + 1 for w in weights for j, gain in enumerate(w.integrals) if gain[:, i].any()), default=0)
        for i in range(signals)
    ]
    order = sum(counts)
    taps = [np.zeros((signals, order)) for _ in range(max(counts))]
    a, b, c = np.zeros((order, order)), np.zeros((order, signals)), np.zeros((signals, order))
    for state, (signal, j) in enumerate((i, j) for i, count in enumerate(counts) for j in range(count)):
        taps[j][signal, state] = 1
        c[signal, state] = math.comb(counts[signal], j + 1) * speed ** (j + 1)
        if j:
            a[state, state - 1] = 1
        else:
            b[state, signal] = 1
    return Realisation(a, b, c, np.eye(signals)), taps


def _disturbance_size(g: Realisation, weights: list[Weight], speeds: Array) -> float:
    """The size of d at which the weighted error from r serves for GS too, so that one Lyapunov matrix suits both."""
    # The factors are not round, so that no point falls on an undamped mode, where the gain is infinite.
    omega = np.geomspace(speeds.min() / 3.1, speeds.max() * 1.3, 9)

    def gain(system: Realisation) -> float:
        values = GainCurve(system.balanced())(omega)[:, 0]
        return geometric_mean(values) if values.all() else 1.0

    on_gs = next(weight for weight in weights if weight.channel == "GS")
    on_s = [weight for weight in weights if weight.channel == "S" and weight.norm == on_gs.norm]
    size = gain(on_gs.system) / gain(on_s[0].system) if on_s else 1 / gain(g)
    return 2.0 ** round(math.log2(size))
