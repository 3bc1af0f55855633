"""Step responses of loops with true dead time, by the method of steps.

The error over one dead time, as a piecewise cubic, joins the state of the open loop. One linear map carries both to
the next dead time. Its eigenvalues are exp(pole * delay), which gives the loop's rightmost poles too.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robsyn.loops.response.march import Motion, doubled, increments, march, trajectory
from robsyn.loops.response.pieces import Pieces
from robsyn.loops.transfer import TransferLoops
from robsyn.numerics.polynomials import companion, controller_form_output
from robsyn.numerics.roots import roots
from robsyn.support.arrays import Array, ComplexArray, Mask, Rows

# From a cubic's values at 0, 1/3, 2/3 and 1 to its value and three derivatives at 0, and to its slopes at both ends.
_DERIVATIVES = np.linalg.inv(np.vander(np.linspace(0, 1, 4), increasing=True)) * [[1], [1], [2], [6]]
_END_SLOPES = np.array([_DERIVATIVES[1], -_DERIVATIVES[1, ::-1]])
_KEPT_POLES = 8
# A cubic follows an oscillation to four digits over this many radians.
_RADIANS_PER_PIECE, _MOST_PIECES = 0.8, 64
_DELAYS_PER_BLOCK, _FINE_BLOCKS = 16, 16
# A jump is followed until it has shrunk by about this many powers of e.
_LAST_ECHO = 3
_ENTRIES_PER_GROUP = 2_000_000


@dataclass(frozen=True)
class DelayLoops:
    """Loops that share a mesh. The state is the distance from rest; `readout` gives the three signals at each node."""

    loops: TransferLoops
    shares: Array
    transition: Array
    readout: Array
    # With set-point weights the error is not the signal that goes round the loop, and is read before the dead time.
    early: bool = False

    @classmethod
    def groups(cls, loops: TransferLoops) -> Iterator[tuple[Rows, "DelayLoops"]]:
        """The loops, grouped by the mesh that they need: even pieces, of which the first is halved again and again."""
        spans, early = roots(loops.den) * loops.delay[:, None], loops.weighted
        even = np.ceil(
            np.log2(np.clip(np.abs(spans.imag).max(axis=1, initial=0) / _RADIANS_PER_PIECE, 4, _MOST_PIECES))
        )
        speed = np.abs(spans).max(axis=1, initial=0)
        # Direct feed-through keeps a jump going round, and after k trips what follows it is k times as quick.
        through = np.minimum(np.abs(loops.num[:, 0] / loops.den[:, 0]), 0.99)
        quickest = speed * np.maximum(_LAST_ECHO * through / (1 - through), 1)
        halvings = np.ceil(np.log2(np.clip(quickest / 2**even / _RADIANS_PER_PIECE, 1, 2**20)))
        for power, times in np.unique(np.column_stack([even, halvings]).astype(int), axis=0):
            shares = np.array([2.0**-times, *2.0 ** np.arange(-times, 0), *[1] * (2**power - 1)]) / 2**power
            alike = np.flatnonzero((even == power) & (halvings == times))
            size = len(alike) * (loops.order + 4 * len(shares)) ** 2
            for rows in np.array_split(alike, min(len(alike), size // _ENTRIES_PER_GROUP + 1)):
                yield rows, cls(loops[rows], shares, *_lifted(loops[rows], shares, speed[rows], early), early)

    def __getitem__(self, rows: Mask) -> "DelayLoops":
        part = DelayLoops(self.loops[rows], self.shares, self.transition[rows], self.readout[rows], self.early)
        vars(part)["poles"] = self.poles[rows]
        return part

    @property
    def resolved(self) -> bool:
        """Whether the mesh follows every resonance. One that it cannot follow barely shows in time, but has poles."""
        return 1 / self.shares[-1] < _MOST_PIECES

    @cached_property
    def poles(self) -> ComplexArray:
        """The rightmost poles. Their imaginary parts are known only up to multiples of 2 pi / delay."""
        # A mode that overflows within one dead time is far beyond what feedback can hold.
        finite = np.isfinite(self.transition).all(axis=(1, 2), keepdims=True)
        overflowed = 1e300 / self.transition.shape[1]
        multipliers = np.linalg.eigvals(np.where(finite, self.transition, overflowed)).astype(complex)
        largest = np.take_along_axis(multipliers, np.argsort(-np.abs(multipliers))[:, :_KEPT_POLES], axis=1)
        largest[np.abs(largest) < 1e-100] = 1e-100
        return np.log(largest) / self.loops.delay[:, None].astype(complex)

    def step_response(self) -> Iterator[Pieces]:
        """Error, control and load response of stable loops after a unit step, less their final values."""
        if not self.early:
            yield from self._readings()
            return
        # Until the dead time has passed, the error is the whole step.
        count, delay = len(self.loops), self.loops.delay[:, None]
        level, flat = np.zeros((2, 3, count, 1))
        level[0] = 1 - self.loops.final[:, :1]
        yield Pieces(np.arange(count), 0 * delay, delay, level, level, flat, flat, np.ones(count, dtype=bool))
        for pieces in self._readings():
            pieces.start[:] += delay[pieces.rows]
            yield pieces

    def _readings(self) -> Iterator[Pieces]:
        loops, order = self.loops, self.loops.order
        state = np.zeros(self.transition.shape[:2])
        state[:, order:] = 1 - loops.den[:, -1:] / loops.characteristic[:, -1:]
        if order:
            state[:, order - 1] = -loops.den[:, 0] / loops.characteristic[:, -1]
        rows, decay_per_delay = np.arange(len(loops)), -self.poles.real.max(axis=1) * loops.delay
        for block in range(_FINE_BLOCKS):
            states = trajectory(self.transition[rows], state, _DELAYS_PER_BLOCK)
            yield self._pieces(rows, states[:, :-1], block * _DELAYS_PER_BLOCK)
            going = decay_per_delay[rows] * (block + 1) * _DELAYS_PER_BLOCK < 16 + order
            rows, state = rows[going], states[going, -1]
            if not rows.size:
                return
        # What is left is slow against the dead time, so whole numbers of dead times make the steps. Signals are read
        # at the end of the last piece, as the first can be too narrow to give a slope.
        delay, last_piece = loops.delay[rows], self.readout[rows, :, -1]
        increment = self.transition[rows] - np.eye(self.transition.shape[1])
        slopes = (_END_SLOPES[1] @ last_piece) / (self.shares[-1] * delay)[:, None, None]
        time, before = delay * _FINE_BLOCKS * _DELAYS_PER_BLOCK, states[going, -2]
        yield from march(Motion(rows, time, before, delay, increment, last_piece[:, :, -1], slopes, self.poles[rows]))

    def _pieces(self, rows: Rows, states: Array, delays_before: int) -> Pieces:
        count, delays, size = states.shape
        nodes = states @ self.readout[rows].reshape(count, -1, size).swapaxes(1, 2)
        nodes = np.moveaxis(nodes.reshape(count, delays, 3, -1, 4), 2, 0).reshape(3, count, -1, 4)
        slopes = nodes @ _END_SLOPES.T
        if not delays_before:
            # Through two lags or more the output sets off flat. A fitted slope would show an undershoot there.
            arrival = 0 if self.early else len(self.shares)
            slopes[0, ~self.loops.tracking[rows, :2].any(axis=1), arrival, 0] = 0
        shares = np.tile(self.shares, delays)
        delay = self.loops.delay[rows, None]
        start = (delays_before + np.cumsum(shares) - shares) * delay
        ends = nodes[..., 0], nodes[..., -1], slopes[..., 0], slopes[..., 1]
        return Pieces(rows, start, shares * delay, *ends, np.ones(count, dtype=bool))


def _lifted(loops: TransferLoops, shares: Array, speed: Array, early: bool) -> tuple[Array, Array]:
    """The map over one dead time, and the map to the signals, indexed [loop, signal, piece, node, state]."""
    count, order = len(loops), loops.order
    size = order + 4 * len(shares)
    # Time runs in dead times. A chain of four integrators feeds the open loop with the error's cubic.
    driven = np.tile(np.eye(order + 4, k=1), (count, 1, 1))
    driven[:, :order] = 0
    driven[:, :order, :order] = companion(loops.den) * loops.delay[:, None, None]
    if order:
        driven[:, 0, order] = loops.delay
    error = -loops.tracking if early else loops.den
    forms = [controller_form_output(num, loops.den) for num in (error, loops.drive, loops.load, -loops.num)]
    outputs = np.stack([np.column_stack(form) for form in forms], axis=1)
    third = increments(driven, np.full(count, shares[0] / 3), np.maximum(speed, 16))
    signals = np.empty((count, 4, len(shares), 4, size))
    state = np.tile(np.eye(order + 4, size), (count, 1, 1))
    for piece, share in enumerate(shares):
        if piece and share > shares[piece - 1]:
            third = doubled(third, np.ones(count, dtype=int))
        state[:, order:] = (_DERIVATIVES / share ** np.arange(4)[:, None]) @ np.eye(4, size, order + 4 * piece)
        for node in range(4):
            state = state + third @ state if node else state
            signals[:, :, piece, node] = outputs @ state[:, : order + 1]
    transition = np.concatenate([state[:, :order], signals[:, 3].reshape(count, -1, size)], axis=1)
    return transition, signals[:, :3]
