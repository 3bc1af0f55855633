"""A controller as the variables of a MAT-file."""

import io
from typing import Any

import control
import numpy as np
from scipy.io import savemat

from robsyn.export.subject import Export
from robsyn.models.pid import PID, setpoint_path


def mat_file(subject: Export) -> bytes:
    """For ss(A, B, C, D, Ts) or tf(num, den, Ts), in the form that was verified. Ts is 0 in continuous time."""
    controller, wiring = subject.controller, subject.actuation
    variables: dict[str, Any] = {"Ts": float(controller.dt or 0), "description": "\n".join(subject.description())}
    if isinstance(controller, control.StateSpace):
        variables |= {name: np.asarray(getattr(controller, name), dtype=float) for name in "ABCD"}
    else:
        for side in ("num", "den"):
            cells = np.empty(controller.shape, dtype=object)
            for row, column in np.ndindex(cells.shape):
                cells[row, column] = np.asarray(getattr(controller, side)[row][column], dtype=float)
            variables[side] = cells[0, 0] if controller.issiso() else cells
    if isinstance(controller, PID) and not controller.edited:
        # In a struct, as b and c beside num and den would read as parts of a state-space model.
        variables["gains"] = controller.gains | {"b": controller.b, "c": controller.c} | controller.standard_gains
    if path := setpoint_path(controller):
        variables["setpoint_num"] = np.array(path.num, dtype=float)
    if wiring.limits:
        variables |= {"limits": np.array(wiring.limits), "anti_windup": wiring.anti_windup}
    if wiring.operating_input or wiring.operating_output:
        variables |= {"operating_input": wiring.operating_input, "operating_output": wiring.operating_output}
    savemat(file := io.BytesIO(), variables)
    return file.getvalue()
