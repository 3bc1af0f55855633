"""The PID controller, in continuous time and sampled."""

import html
import math
from fractions import Fraction
from typing import Any

import control

from robsyn.errors import InputError, lower_case_choice
from robsyn.exact.polynomials import coefficients_of, polynomial
from robsyn.models.accepted import Number
from robsyn.models.exact_system import ExactTransferFunction, Polynomial
from robsyn.models.numbers import exact_number, positive_number, real_number
from robsyn.models.pid_terms import METHODS, sampled_terms
from robsyn.models.transfer import Transfer
from robsyn.support.display import html_table, shown

_OF_PYTHON_CONTROL = ("matched", "impulse")

Ratio = tuple[list[Fraction], list[Fraction]]


class PID(ExactTransferFunction):
    """The controller u = kp (b r - y) + (ki/s) (r - y) + (kd s/(tf s + 1)) (c r - y).

    As a `control.TransferFunction` it is the feedback path, kp + ki/s + kd s/(tf s + 1). So stability and the scores
    in frequency do not depend on `b` and `c`, and python-control's arithmetic on a PID leaves them out.

    Parameters
    ----------
    kp, ki, kd, tf : float
        A term whose gain is zero adds no pole.
    b, c : float
        The weights of the set-point in the P and D terms. With c = 0 the derivative acts on the measurement alone.
    **names
        `name`, `inputs` and `outputs`, as for `control.tf`.

    Attributes
    ----------
    Kc, Ti, Td, N : float
        The same controller as Kc (1 + 1/(Ti s) + Td s/(Td s/N + 1)). Ti is infinite with no integral, and N with no
        filter. If kp is zero there is no such form, and the times of the other terms are NaN.

    Raises
    ------
    InputError
        If a number is not finite, or `tf` is negative.

    Examples
    --------
    >>> PID(2, 0.5)
    PID(kp=2.0, ki=0.5, kd=0.0, tf=0.0)
    >>> PID(2, 0.5, 3, 0.15, c=0).Td
    1.5
    """

    def __init__(
        self, kp: Number, ki: Number = 0, kd: Number = 0, tf: Number = 0, b: Number = 1, c: Number = 1, **names: object
    ) -> None:
        given = {"kp": kp, "ki": ki, "kd": kd, "tf": tf, "b": b, "c": c}
        self.exact_gains = {name: exact_number(value, name) for name, value in given.items()}
        if self.exact_gains["tf"] < 0:
            raise InputError(f"tf, the time constant of the derivative's filter, must not be negative: {tf}.")
        self._standard: dict[str, float] = {}
        one, zero = Fraction(1), Fraction(0)
        self._build(([one], [one, zero]), ([one, zero], [self.exact_gains["tf"], one]), 0, names)

    def _build(self, integral: Ratio, derivative: Ratio, period: float, names: dict[str, Any]) -> None:
        """Both paths, from what stands for 1/s and for s/(tf s + 1)."""
        kp, ki, kd, _, b, c = self.exact_gains.values()
        (i_num, i_den), (d_num, d_den) = (
            map(polynomial, term if gain else ([0], [1])) for term, gain in ((integral, ki), (derivative, kd))
        )

        def path(p: Fraction, d: Fraction) -> tuple[Polynomial, Polynomial]:
            num = (polynomial([p]) * i_den + polynomial([ki]) * i_num) * d_den + polynomial([d]) * d_num * i_den
            return coefficients_of(num), coefficients_of(i_den * d_den)

        super().__init__([[path(kp, kd)]], **names)
        self._setpoint_path = path(b * kp, c * kd) if (b * kp, c * kd) != (kp, kd) else None
        self.dt = self._period = period

    @staticmethod
    def standard(
        Kc: Number, Ti: Number, Td: Number = 0, N: Number = 10, b: Number = 1, c: Number = 1, **names: object
    ) -> "PID":
        """The PID Kc (1 + 1/(Ti s) + Td s/(Td s/N + 1)).

        Parameters
        ----------
        Kc : float
        Ti : float
            Positive. Infinite for no integral.
        Td : float
            Not negative.
        N : float
            Positive. Infinite for an ideal derivative.
        b, c, **names
            As for `PID`.

        Returns
        -------
        PID
            Its parallel gains are rounded to floats, so it is exactly the controller that it prints.

        Raises
        ------
        InputError
            If a number is outside its range.

        Examples
        --------
        >>> PID.standard(2, 8, 0.75, c=0)
        PID(kp=2.0, ki=0.25, kd=1.5, tf=0.075, c=0.0)
        """
        gain, lead = exact_number(Kc, "Kc"), exact_number(Td, "Td")
        if lead < 0:
            raise InputError(f"Td, the derivative time, must not be negative: {Td}. Kc carries the sign.")
        reset, share = _reciprocal(Ti, "Ti", "no integral"), _reciprocal(N, "N", "no filter")
        gains = {"Kc": gain, "Kc/Ti": gain * reset, "Kc*Td": gain * lead, "Td/N": lead * share}
        kp, ki, kd, tf = (real_number(value, name) for name, value in gains.items())
        pid = PID(kp, ki, kd, tf, b, c, **names)
        inverses = {name: float(1 / value) if value else math.inf for name, value in (("Ti", reset), ("N", share))}
        pid._standard = {"Td": float(lead), **inverses}
        return pid

    kp = property(lambda self: self.gains["kp"])
    ki = property(lambda self: self.gains["ki"])
    kd = property(lambda self: self.gains["kd"])
    tf = property(lambda self: self.gains["tf"])
    b = property(lambda self: self.gains.get("b", 1.0))
    c = property(lambda self: self.gains.get("c", 1.0))
    Kc = property(lambda self: self.standard_gains["Kc"])
    Ti = property(lambda self: self.standard_gains["Ti"])
    Td = property(lambda self: self.standard_gains["Td"])
    N = property(lambda self: self.standard_gains["N"])

    @property
    def edited(self) -> bool:
        return super().edited or (self.dt or 0) != self._period

    @property
    def gains(self) -> dict[str, float]:
        """kp, ki, kd and tf, and each set-point weight that is not 1."""
        if self.edited:
            raise AttributeError("This PID has no gains now, as its coefficients were written to. Build a new one.")
        return {name: float(value) for name, value in self.exact_gains.items() if name not in ("b", "c") or value != 1}

    @property
    def standard_gains(self) -> dict[str, float]:
        """Kc, Ti, Td and N."""
        kp, ki, kd, tf = self.kp, self.ki, self.kd, self.tf
        reset, lead = (kp or math.nan) / ki if ki else math.inf, kd / (kp or math.nan) if kd else 0.0
        return {"Kc": kp, "Ti": reset, "Td": lead, "N": lead / tf if kd and tf else math.inf} | self._standard

    @property
    def exact(self) -> Transfer:
        return Transfer.of(self)

    def sample(
        self,
        Ts: Number,
        method: str = "zoh",
        alpha: Number | None = None,
        prewarp_frequency: Number | None = None,
        name: str | None = None,
        copy_names: bool = True,
        **names: object,
    ) -> control.TransferFunction:
        """The discrete controller for this period, with the same gains and weights, and its integrator at z = 1.

        Parameters
        ----------
        Ts : float
            The period.
        method : str
            "tustin" (or "bilinear"), "backward_diff", "euler" and "gbt" give exact coefficients. With "zoh" and "foh"
            the filter's pole is rounded. "matched" and "impulse" are python-control's own, and keep no gains.
        alpha, prewarp_frequency, name, copy_names, **names
            As for `control.sample_system`.

        Returns
        -------
        PID

        Raises
        ------
        InputError
            If the period is not positive, or the method cannot sample this controller.

        Examples
        --------
        >>> PID(2, 0.5).sample(0.1, "tustin")
        PID(kp=2.0, ki=0.5, kd=0.0, tf=0.0).sample(0.1, 'tustin')
        """
        if self.dt:
            raise InputError(f"This PID is already sampled, with period {self.dt}. Sample the continuous one.")
        period = positive_number(Ts, "The period")
        method = lower_case_choice("method", method, [*METHODS, *_OF_PYTHON_CONTROL])
        if method in _OF_PYTHON_CONTROL or self.edited:
            if setpoint_path(self) is not None:
                raise InputError(f'The method "{method}" would lose the set-point weights. Use "tustin".')
            return super().sample(period, method, alpha, prewarp_frequency, name, copy_names, **names)
        options = {"alpha": alpha, "prewarp_frequency": prewarp_frequency}
        given = {key: real_number(value, key) for key, value in options.items() if value is not None}
        if copy_names:
            names = {"inputs": self.input_labels, "outputs": self.output_labels} | names
            name = name or f"{self.name}$sampled"
        return SampledPID(self, period, {"method": method, **given}, name=name, **names)

    def __repr__(self) -> str:
        if self.edited:
            return repr(control.tf(self.num, self.den, self.dt))
        return f"PID({', '.join(f'{name}={value!r}' for name, value in self.gains.items())})"

    def __str__(self) -> str:
        """The gains, above what python-control prints."""
        return super().__str__() if self.edited else f"{self!r}\n{super().__str__()}"

    def _repr_html_(self) -> str:
        if self.edited:
            return html.escape(repr(self))
        forms = {"parallel": self.gains} | ({"standard": self.standard_gains} if self.kp else {})
        title = f"PID, sampled every {self.dt:g}" if self.dt else "PID"
        return html_table(title, [], ["form", "gains"], [[name, shown(gains, 6)] for name, gains in forms.items()])

    # A notebook would prefer these forms of python-control's, which show only the polynomials.
    def _repr_markdown_(self) -> None:
        return None

    def _repr_latex_(self) -> None:
        return None


class SampledPID(PID):
    """What `PID.sample` gives. `sampling` holds the arguments of that call, but for the period."""

    def __init__(self, pid: PID, period: float, sampling: dict[str, Any], **names: object) -> None:
        self.exact_gains, self._standard, self.sampling = pid.exact_gains, pid._standard, sampling
        self.terms = step, share, slope, pole = sampled_terms(
            pid.exact_gains["tf"] if pid.kd else None, period, **sampling
        )
        one = Fraction(1)
        self._build(([step * share, step * (1 - share)], [one, -one]), ([slope, -slope], [one, -pole]), period, names)

    def __repr__(self) -> str:
        if self.edited:
            return super().__repr__()
        options = "".join(f", {key}={value!r}" for key, value in self.sampling.items() if key != "method")
        return f"{super().__repr__()}.sample({self.dt!r}, {self.sampling['method']!r}{options})"


def _reciprocal(value: Number, field: str, infinite_for: str) -> Fraction:
    if isinstance(value, float) and value == math.inf:
        return Fraction(0)
    if (exact := exact_number(value, field)) <= 0:
        raise InputError(f"{field} must be positive, or inf for {infinite_for}, not {value}.")
    return 1 / exact


def setpoint_path(controller: object) -> Transfer | None:
    """Cr in u = Cr r - C y, over the very denominator of C. None where it is C itself, so that u = C (r - y)."""
    if not isinstance(controller, PID) or controller._setpoint_path is None:
        return None
    if controller.edited:
        raise InputError("This PID's coefficients were written to, so its set-point weights are lost. Build a new one.")
    return Transfer(*controller._setpoint_path)
