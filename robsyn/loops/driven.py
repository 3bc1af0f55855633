"""Stable rational loops in a scenario: between its events, each is a free response towards a new rest."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from robsyn.loops.response.march import free_response, increments
from robsyn.loops.response.pieces import EVERY_MEASURE, Pieces, Tally, tally
from robsyn.loops.response.transients import per_cent, setpoint_steps, settling_bands
from robsyn.loops.state import StateLoop
from robsyn.loops.step_scores import transients
from robsyn.loops.transfer import TransferLoops
from robsyn.models.drive import driving_inputs, jolts
from robsyn.models.scenario import Scenario
from robsyn.support.arrays import Array, ComplexArray, Mask


@dataclass(frozen=True)
class _Stretch:
    """What was measured between two events, of the tracked outputs and of the controls."""

    begin: float
    errors: list[Tally]
    controls: list[Tally]
    # Indexed [output, loop].
    last_errors: Array


@dataclass(frozen=True)
class DrivenLoops:
    """Stable loops with signals (errors, controls) = c x + final w, where x' = a x, and x jumps by kick dw.

    The inputs w are a scenario's `driving_inputs`, without the last unless there are set-point weights.
    """

    a: Array
    c: Array
    kick: Array
    final: Array
    poles: ComplexArray
    outputs: int
    impulsive: Mask
    # The weight of the set-point in an ideal derivative.
    impulse_share: float = 1.0
    # The states at time 0 and the outputs just before, unless they are at rest.
    start: tuple[Array, Array] | None = None

    @classmethod
    def of_transfers(cls, loops: TransferLoops, poles: ComplexArray) -> "DrivenLoops":
        if loops.weighted:
            return cls._with_weights(loops, poles)
        a, state, c = transients(loops)
        error, control, load = c.swapaxes(0, 1)
        offset, held, load_offset = loops.final.T
        # One copy of the states answers each input. A load moves the error by -GS, and the control by -T = S - 1.
        return cls(
            np.block([[a, 0 * a], [0 * a, a]]),
            np.stack([np.hstack([error, -load]), np.hstack([control, error])], axis=1),
            np.stack([np.hstack([state, 0 * state]), np.hstack([0 * state, state])], axis=2),
            np.moveaxis(np.array([[offset, -load_offset], [held, offset - 1]]), 2, 0),
            poles if loops.order else np.full((len(loops), 1), -1 + 0j),
            1,
            loops.impulsive,
        )

    @classmethod
    def _with_weights(cls, loops: TransferLoops, poles: ComplexArray) -> "DrivenLoops":
        """A third copy of the states answers what the weights add to the set-point's path."""
        plain = cls.of_transfers(loops.without_weights, poles)
        a, state, c = transients(loops)
        order = state.shape[1]
        whole, kick = (
            np.pad(plain.a, [(0, 0), (0, order), (0, order)]),
            np.pad(plain.kick, [(0, 0), (0, order), (0, 1)]),
        )
        whole[:, -order:, -order:], kick[:, -order:, -1] = a, state
        c = np.concatenate([plain.c, c[:, :2] - plain.c[:, :, :order]], axis=2)
        final = np.dstack([plain.final, loops.final[:, :2] - plain.final[:, :, 0]])
        return replace(plain, a=whole, c=c, kick=kick, final=final, impulse_share=float(loops.kick[0]))

    @classmethod
    def of_state_loop(cls, loop: StateLoop, scenario: Scenario) -> "DrivenLoops":
        (b, d), (state, outputs) = loop.driven, loop.start(scenario)
        kick = np.linalg.solve(loop.a, b).astype(float)
        a, c, kick, final = (each[None] for each in (loop.a, loop.c, kick, d - loop.c @ kick))
        start = state[None], outputs[None]
        return cls(a, c, kick, final, loop.poles[None], loop.outputs, np.array([False]), start=start)

    def scores(self, scenario: Scenario, record: Callable[[Pieces], None] | None = None) -> dict[str, Array]:
        """The scores in the scenario, as `shape_scores` defines them. `record` gets the response, on finer steps."""
        steps = setpoint_steps(scenario, self.start[1] if self.start else np.zeros((len(self.a), self.outputs)))

        def largest_errors() -> Array:
            parts = self._run(scenario, steps, np.full(steps.shape, np.inf))
            return np.max([error.peak() for part in parts for error in part.errors], axis=0)

        bands = settling_bands(steps, largest_errors)
        parts = self._run(scenario, steps, bands, record)
        errors = [error for part in parts for error in part.errors]
        scores = {name: np.sum([getattr(error, name) for error in errors], axis=0) for name in ("iae", "ise", "itae")}
        overshoot, undershoot, settling, rise = np.zeros((4, len(self.a)))
        befores = [0 * parts[0].last_errors, *(part.last_errors for part in parts)]
        for stepped, part, errors_before in zip(steps, parts, befores, strict=False):
            for step, error, before, last in zip(stepped.T, part.errors, errors_before, part.last_errors, strict=True):
                settling = np.maximum(settling, np.where(abs(last) > error.band, np.inf, error.exit_time - part.begin))
                if error.step is not None:
                    lowest, highest = error.span(error.step)
                    overshoot = np.maximum(overshoot, np.where(step, -100 * lowest, 0))
                    undershoot = np.maximum(undershoot, np.where(step, per_cent(highest - 1 - before / error.step), 0))
                    rise = np.maximum(rise, np.where(step, error.rise_time, 0))
        peak = np.max([control.peak() for part in parts for control in part.controls], axis=0)
        jolted = self.impulsive & (self.impulsive.any() and jolts(scenario, self.impulse_share))
        return scores | {
            "overshoot": overshoot,
            "settling_time": settling,
            "peak_control": np.where(jolted, np.inf, peak),
            "steady_error": np.abs(parts[-1].last_errors).max(axis=0),
            "rise_time": rise,
            "undershoot": undershoot,
        }

    def _run(
        self, scenario: Scenario, steps: Array, bands: Array, record: Callable[[Pieces], None] | None = None
    ) -> list[_Stretch]:
        (count, order), tracked = self.a.shape[:2], list(scenario.channels.tracked)
        events = np.array(scenario.breakpoints)
        inputs = driving_inputs(scenario, events[:-1])[:, : self.kick.shape[2]]
        # A last, constant state carries the signals' levels at rest.
        a = np.pad(self.a, [(0, 0), (0, 1), (0, 1)])
        state, speed, parts = np.tile(np.eye(order + 1)[-1], (count, 1)), np.abs(self.poles).max(axis=1), []
        state[:, :-1] = self.start[0] if self.start else 0
        stretches = zip(events, np.diff(events), inputs, np.diff(inputs, axis=0, prepend=0), bands, steps, strict=False)
        for begin, length, level, jump, band, stepped in stretches:
            state[:, :-1] += self.kick @ jump
            c = np.concatenate([self.c, (self.final @ level)[:, :, None]], axis=2)
            errors = {
                output: Tally(count, EVERY_MEASURE, width, np.where(step, step, 1) if step.any() else None)
                for output, width, step in zip(tracked, band.T, stepped.T, strict=True)
            }
            controls = [Tally(count, ["extremes"]) for _ in range(c.shape[1] - self.outputs)]
            response = free_response(a, state, c, self.poles, length, refinement=8 if record else 1)
            tally(_from_time(begin, response, record), [*map(errors.get, range(self.outputs)), *controls])
            state = state + np.vecdot(increments(a, np.full(count, length), speed), state[:, None])
            parts.append(_Stretch(begin, list(errors.values()), controls, np.vecdot(c[:, tracked], state[:, None]).T))
        return parts


def _from_time(begin: float, response: Iterator[Pieces], record: Callable[[Pieces], None] | None) -> Iterator[Pieces]:
    for pieces in response:
        pieces.start[:] += begin
        if record:
            record(pieces)
        yield pieces
