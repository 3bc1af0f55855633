"""An independent model of a loop with a hold."""

import control
import numpy as np
from scipy.linalg import expm


def discretised(plant, period):
    """The textbook's model, with the dead time at the input: u acts in two pieces, and d + 1 of its values are states.

    The output is read before the hold moves, so a direct term sees the oldest of them.
    """
    a, b, c, d = control.ssdata(control.ss(getattr(plant, "sys", plant)))
    whole, part = divmod(getattr(plant, "delay", 0) + 1e-13 * period, period)
    (n, m), stored = b.shape, (int(whole) + 1) * b.shape[1]
    late, early = (expm(np.block([[a, b], [np.zeros((m, n + m))]]) * time)[:n] for time in (period - part, part))
    # The columns are x, then u from the oldest to the present one.
    step = np.eye(n + stored, n + stored + m, k=m)
    step[:n] = 0
    step[:n, : n + m] = late[:, :n] @ early
    step[:n, n + m : n + 2 * m] = late[:, n:]
    return control.ss(step[:, :-m], step[:, -m:], np.hstack([c, d, np.zeros((len(c), stored - m))]), 0, period)


def spectral_radius(plant, controller):
    g, k = discretised(plant, controller.dt), control.ss(controller)
    return np.abs(np.linalg.eigvals(np.block([[g.A - g.B @ k.D @ g.C, g.B @ k.C], [-k.B @ g.C, k.A]]))).max()


def fine_run(plant, controller, samples, parts, setpoint=lambda _: 1.0, load=lambda _: 0.0, limits=(-np.inf, np.inf)):
    """Times, outputs and controls on a grid of `parts` steps a period, on which the dead time and all events lie."""
    step = controller.dt / parts
    g, k = control.ss(getattr(plant, "sys", plant)), control.ss(controller)
    fine, lag = g.sample(step), round(getattr(plant, "delay", 0) / step)
    x, own, fed, rows = np.zeros(g.nstates), np.zeros(k.nstates), [np.zeros(g.ninputs)] * (lag + 1), []
    for index in range(samples * parts):
        time = (index + 0.5) * step
        if index % parts == 0:
            error = setpoint(time) - g.C @ x - g.D @ fed[index]
            u, own = np.clip(k.C @ own + k.D @ error, *limits), k.A @ own + k.B @ error
        fed.append(u + load(time))
        before, x = x, fine.A @ x + fine.B @ fed[index + 1]
        rows.append((time, g.C @ (before + x) / 2 + g.D @ fed[index + 1], u))
    return tuple(np.array(column) for column in zip(*rows, strict=True))
