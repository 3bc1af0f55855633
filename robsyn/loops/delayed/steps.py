"""Step responses of one stable loop with several true dead times, by Radau collocation (Guglielmi and Hairer, 2001).

Every signal is a cubic on each piece of a mesh. The mesh has a point wherever a step arrives through the dead times,
and its pieces are split until each cubic starts where the last one ended. A piece may be longer than a dead time, so
stiffness and slow tails cost little.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from robsyn.loops.delayed.plant import Tapped
from robsyn.loops.delayed.poles import with_taps
from robsyn.loops.response.pieces import Pieces
from robsyn.loops.state import StateLoop
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array, ComplexArray, Rows

_NODES = (np.sort(legendre.legroots([0, 0, 0, -1, 1])) + 1) / 2
# From a cubic's values at the nodes to its coefficients, lowest first.
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))
_BUTCHER = _NODES[:, None] ** np.arange(1, 5) / np.arange(1, 5) @ _TO_POWERS
_RATES, _VECTORS = np.linalg.eig(_BUTCHER)
# The projections on each conjugate pair, indexed [node, node, part], for the real and then the imaginary parts.
_PAIRS = 2 * np.einsum("ik,kj->ijk", _VECTORS, np.linalg.inv(_VECTORS))[:, :, _RATES.imag > 0]
_SHARES = np.dstack([_PAIRS.real, -_PAIRS.imag])
_RATES = _RATES[_RATES.imag > 0]
_PLACES = np.append(0, _NODES)
# From the values at a piece's start and its nodes to the slopes at both ends.
_TO_SLOPES = np.array([np.eye(5)[1], np.arange(5)]) @ np.linalg.inv(np.vander(_PLACES, increasing=True))
# A piece's start looks just after its time and its end just before, as a signal may jump there.
_INSIDE = np.clip(_PLACES, 1e-6, 1 - 1e-6)

# The jump between pieces that splitting aims at, as a share of the signal's peak. Scores err by a fraction of it, so
# a mesh is not worth another pass until it misses that by this factor.
TOLERANCE, _LEEWAY = 1e-4, 5
# With jumps of more than this in the mean, as a share of the signal's size, a response is not resolved.
_WORST_MEAN_JUMP = 1e-2
_PASSES, _MOST_PIECES, _MOST_ARRIVALS = 8, 20_000, (120, 3000)
# A response is followed for this many time constants of its slowest pole.
_LIFETIME = 16
_RADIANS_PER_PIECE, _GROWTH = 0.5, 0.2
# Pieces that are this many times longer still give integrals to about four digits.
_ROUGHER = 2.5
# In radians of the longest dead time.
_CHAIN_FROM = 20
_ENTRIES_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class _Loop:
    """x' = a x + b (w, v), and the signals are c x + d (w, v). v[k] is signal `sources[k]` after `delays[k]`.

    The first signals are the errors and the controls, and w is the set-points and the loads.
    """

    a: Array
    b: Array
    c: Array
    d: Array
    delays: Array
    sources: Rows

    @classmethod
    def of(cls, plant: Tapped, controller: Realisation) -> "_Loop":
        taps, (inputs, outputs) = len(plant.delays), controller.D.shape
        loop = StateLoop.of(plant.model, with_taps(controller, Realisation.static(np.zeros((taps, taps)))))
        errors, z, controls, v = np.split(np.arange(len(loop.d)), np.cumsum([outputs, taps, inputs]))
        # A tap on an input carries that control and its load, and is stored once however many dead times follow.
        whole = np.hstack([loop.c, loop.d[:, np.concatenate([errors, controls, v])]])
        tapped, sources = np.unique(-whole[z], axis=0, return_inverse=True)
        c, d = np.hsplit(np.vstack([whole[errors], whole[controls], tapped]), [len(loop.a)])
        b = loop.b[:, np.concatenate([errors, controls, v])]
        return cls(loop.a, b, c, d, plant.delays, outputs + inputs + sources.ravel())

    @property
    def runs(self) -> int:
        return self.d.shape[1] - len(self.delays)


def step_response(
    plant: Tapped, controller: Realisation, poles: ComplexArray, final: Array, rough: bool
) -> Pieces | None:
    """The errors and the controls less their `final` values, with a row for a step in each set-point and each load.

    None if they take too many pieces, as they do when the loop is all but undamped.
    """
    loop = _Loop.of(plant, controller)
    stretch = _ROUGHER if rough else 1
    mesh, tolerance = _first_mesh(loop, poles, stretch), TOLERANCE * stretch**4
    if len(mesh) > _MOST_PIECES:
        return None
    for remaining in reversed(range(_PASSES)):
        values, widths = _solved(loop, mesh), np.diff(mesh)
        peaks = np.abs(values).max(axis=(0, 1))
        # A signal that a step leaves at rest holds only rounding.
        peaks = np.maximum(peaks, 1e-6 * peaks.max(axis=1, keepdims=True)) + np.finfo(float).tiny
        jumps = (np.abs(np.tensordot(_TO_POWERS[0], values[:, 1:], (0, 1)) - values[:, 0]) / peaks).max(axis=(1, 2))
        counts = np.where(jumps > tolerance, np.minimum(np.ceil(1.2 * (jumps / tolerance) ** 0.25), 8), 1).astype(int)
        if not (remaining and jumps.max() > _LEEWAY * tolerance and counts.sum() <= _MOST_PIECES):
            break
        mesh = np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), mesh)
    values = values[:, :, : loop.runs] - final
    if not jumps @ widths <= _WORST_MEAN_JUMP * (np.abs(values) / peaks[: loop.runs]).max(axis=(1, 2, 3)) @ widths:
        return None
    values = values.transpose(2, 3, 0, 1)
    start, width = (np.tile(each, (loop.runs, 1)) for each in (mesh[:-1], widths))
    ends = values[..., 0], values[..., -1], values @ _TO_SLOPES[0], values @ _TO_SLOPES[1]
    return Pieces(np.arange(loop.runs), start, width, *ends, np.ones(loop.runs, dtype=bool))


def _first_mesh(loop: _Loop, poles: ComplexArray, stretch: float) -> Array:
    """Pieces that grow with time, as far as the poles that are still alive allow; and the arrivals."""
    longest = loop.delays.max()
    end = _LIFETIME / (-poles.real).min(initial=_LIFETIME / longest) + len(loop.delays) * longest
    if loop.d[loop.sources, loop.runs :].any():
        # The endless chain of poles that feed-through gives only adds up to the jumps, which the arrivals follow.
        modes = np.linalg.eigvals(loop.a)
        fast = modes[(np.abs(modes) * longest > _CHAIN_FROM) & (modes.real < 0)]
        poles = np.append(poles[np.abs(poles) * longest <= _CHAIN_FROM], fast)
    decay, speed = -poles.real, np.abs(poles)
    time = [0.0, min(loop.delays.min(), _RADIANS_PER_PIECE / speed.max(initial=1 / longest))]
    while time[-1] < end and len(time) <= _MOST_PIECES:
        alive = np.exp(np.minimum(decay * max(time[-1] - longest, 0) / 3, 50))
        step = stretch * min((_RADIANS_PER_PIECE * alive / speed).min(initial=np.inf), _GROWTH * time[-1] + time[1])
        time += [time[-1] + step * k for k in (1, 2, 3)]
    arrivals = _arrivals(loop)
    mesh = np.sort(np.concatenate([time, arrivals[arrivals < end]]))
    return mesh[np.diff(mesh, prepend=-np.inf) > 1e-9 * mesh]


def _arrivals(loop: _Loop) -> Array:
    """Sums of dead times. A trip round the loop smooths a step; or, if it feeds through, only shrinks it."""
    through = np.abs(loop.d[loop.sources, loop.runs :])
    shrinking = np.abs(np.linalg.eigvals(through)).max()
    trips = 3 if shrinking == 0 else 3 + int(np.log(TOLERANCE / 10) / np.log(min(shrinking, 0.99)))
    found = newest = np.unique(loop.delays)
    for _ in range(trips - 1):
        sums = np.unique(newest[:, None] + loop.delays)
        newest = sums[np.diff(sums, prepend=0) > 1e-9 * sums]
        if len(merged := np.union1d(found, newest)) > _MOST_ARRIVALS[bool(through.any())]:
            break
        found = merged[np.diff(merged, prepend=0) > 1e-9 * merged]
    return found


def _solved(loop: _Loop, mesh: Array) -> Array:
    """The signals at each piece's start and nodes, indexed [piece, place, signal, run]."""
    widths, order, runs, taps = np.diff(mesh), len(loop.a), loop.runs, len(loop.delays)
    count, signals = len(widths), len(loop.d)
    # For each piece, place and tap: the piece that its signal comes from, and the weights of that piece's nodes.
    early = mesh[:-1, None, None] - loop.delays
    source = np.searchsorted(mesh, early + (widths[:, None] * _INSIDE)[:, :, None], side="right") - 1
    source[:, 0] = np.minimum(source[:, 0], np.arange(count)[:, None] - 1)
    share = (early + (widths[:, None] * _PLACES)[:, :, None] - mesh[source]) / widths[source]
    weights = (np.clip(share, 0, 1)[..., None] ** np.arange(4) @ _TO_POWERS) * (source >= 0)[..., None]
    own = (source == np.arange(count)[:, None, None])[:, 1:, :, None] * weights[:, 1:]
    # Each piece stores its last state and then the signals at its nodes. Those not reached yet are zero.
    height = order + 4 * signals
    store = np.zeros((count, height, runs))
    places = np.maximum(source, 0)[..., None] * height + order + loop.sources[:, None] + signals * np.arange(4)
    flat, known = store.reshape(-1, runs), np.vstack([np.zeros((order + 4 * taps, runs)), np.eye(runs)])
    state, arriving = known[:order], known[order:-runs, None]
    reads, factors = places[:, 1:].reshape(count, -1, 4), weights[:, 1:].reshape(count, -1, 1, 4)
    size = max(_ENTRIES_AT_ONCE // (height * len(known)), 1)
    for first in range(0, count, size):
        for k, step in enumerate(_step_maps(loop, widths[first : first + size], own[first : first + size]), first):
            np.matmul(factors[k], flat.take(reads[k], axis=0), out=arriving)
            state[:] = np.matmul(step, known, out=store[k])[:order]
    states = np.concatenate([np.zeros((1, order, runs)), store[:-1, :order]])
    arrived = (weights[:, 0, :, None] @ flat[places[:, 0]])[:, :, 0]
    starts = loop.c @ states + loop.d[:, :runs] + loop.d[:, runs:] @ arrived
    return np.concatenate([starts[:, None], store[:, order:].reshape(count, 4, signals, runs)], axis=1)


def _step_maps(loop: _Loop, widths: Array, own: Array) -> Array:
    """For each piece, the map from (state, what arrives of earlier pieces at each node, w) to what it stores.

    `own` holds the weights with which a piece's own nodes arrive in it, through a dead time that is shorter than it.
    """
    count, order, runs, taps, signals = len(widths), len(loop.a), loop.runs, len(loop.delays), len(loop.d)
    scaled = (widths[:, None] * _RATES)[:, :, None, None]
    resolvents = np.linalg.inv(np.eye(order) - scaled * loop.a)
    # Along axis 1 are the real and the imaginary parts, for each pair, of what the state and the inputs give.
    states = np.concatenate([resolvents, scaled * (resolvents @ loop.b)], axis=3)
    states = np.concatenate([states.real, states.imag], axis=1)

    def at_nodes(parts: Array, shares: Array) -> Array:
        shape = count, len(shares), parts.shape[2], -1
        held = (shares.sum(axis=1) @ parts.reshape(count, 4, -1)).reshape(shape)
        arriving = np.ascontiguousarray(parts[..., order + runs :]).reshape(count, 4, -1)
        by_node = [(shares[:, node] @ arriving).reshape(shape) for node in range(4)]
        return np.concatenate([held[..., :order], *by_node, held[..., order : order + runs]], axis=3)

    whole = at_nodes(loop.c @ states, _SHARES)
    whole[..., -runs:] += loop.d[:, :runs]
    whole[..., order:-runs] += np.kron(np.eye(4), loop.d[:, runs:]).reshape(4, signals, -1)
    maps = np.concatenate([at_nodes(states, _SHARES[-1:])[:, 0], whole.reshape(count, 4 * signals, -1)], axis=1)
    if (overlaps := np.flatnonzero(own.any(axis=(1, 2, 3)))).size:
        z = whole[overlaps][:, :, loop.sources].swapaxes(1, 2)
        back = (own[overlaps].swapaxes(1, 2) @ z).swapaxes(1, 2).reshape(len(overlaps), 4 * taps, -1)
        solved = np.linalg.solve(np.eye(4 * taps) - back[:, :, order:-runs], back)
        maps[overlaps] += maps[overlaps][:, :, order:-runs] @ solved
    return maps
