"""What every design method returns."""

from dataclasses import dataclass
from typing import Any, ClassVar


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """A controller, and how it was found.

    Attributes
    ----------
    controller
        A python-control system for u = C (r - y), unless the method says otherwise.
    parameters : dict
        The numbers that define the design.
    method : str
        The name of the design function.
    notes : tuple of str
        What a user should know: an approximation that was made, or a condition that does not hold.

    Examples
    --------
    >>> Design(PID(2), {"kp": 2.0}, "by_eye")
    Design(by_eye: kp=2)
    """

    controller: Any
    parameters: dict[str, Any]
    method: str
    notes: tuple[str, ...] = ()
    # Whether the controller is for P.lft(K), where u = K y.
    for_lft: ClassVar[bool] = False

    def __repr__(self) -> str:
        values = ", ".join(
            f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value!r}"
            for name, value in self.parameters.items()
        )
        return "\n  ".join([f"Design({self.method}: {values})", *self.notes])
