"""Problems with structured uncertainty, stated as a user would. docs/benchmarks.md credits the published ones."""

import control
import numpy as np

import robsyn as rs

s = control.tf("s")
COLUMN_GAIN = np.array([[87.8, -86.4], [108.2, -109.6]])
COLUMN_WEIGHT = "(s + 0.2)/(0.5*s + 1)"
COLUMN_GOAL = {"S": (s / 2 + 0.05) / s}


def column():
    nominal = [[f"{gain}/(75*s + 1)" for gain in row] for row in COLUMN_GAIN]
    inverse = np.linalg.inv(COLUMN_GAIN)
    controller = control.ss(np.zeros((2, 2)), np.eye(2), 0.7 * inverse, 0.7 * 75 * inverse)
    return rs.PerturbedPlant(rs.ParametricPlant(nominal, {}), input=COLUMN_WEIGHT), controller


def satellite(kind=(-1, 1), outputs=False):
    """The gain of each input, and perhaps of each output, is 1 + d."""
    sensors = [["1 + e1", "10*(1 + e1)"], ["-10*(1 + e2)", "1 + e2"]] if outputs else [[1, 10], [-10, 1]]
    names = ["d1", "d2", *["e1", "e2"] * outputs]
    plant = rs.ParametricPlant.from_state_space(
        [[0, 10], [-10, 0]], [["1 + d1", 0], [0, "1 + d2"]], sensors, 0, dict.fromkeys(names, kind)
    )
    return plant, np.eye(2)


def satellite_in_disks(outputs=False):
    """Each gain is (1 + d/2)/(1 - d/2) for a dynamic d, so the margin is the disk margin."""
    d1, d2, e1, e2 = (f"(1 + {name}/2)/(1 - {name}/2)" for name in ("d1", "d2", "e1", "e2"))
    sensors = [[e1, f"10*{e1}"], [f"-10*{e2}", e2]] if outputs else [[1, 10], [-10, 1]]
    names = ["d1", "d2", *["e1", "e2"] * outputs]
    plant = rs.ParametricPlant.from_state_space(
        [[0, 10], [-10, 0]], [[d1, 0], [0, d2]], sensors, 0, dict.fromkeys(names, "dynamic")
    )
    return plant, np.eye(2)


def resonance():
    plant = rs.ParametricPlant("18*(1 + 0.5*d)/(s^2 + 1.8*s + k)", {"k": (6, 14), "d": "dynamic"})
    return plant, rs.PID(2.3, 3, 0.38, 0.001)


def integrator():
    return rs.PerturbedPlant("1/s", additive=0.4), 2 - 0.04 * s / (0.02 * s + 1)


def three_parameters():
    ranges = {"g": (0.9, 1.1), "a": (3.8, 4.2), "b": (5.7, 6.3)}
    return rs.ParametricPlant("800*g/(s*(s + a)*(s + b))", ranges), (s + 2) / (s + 10)


def narrow_peak():
    ranges = {"c": (-0.1, 0.5), "k": (8.91, 9.09)}
    return rs.ParametricPlant.from_state_space([[0, 1], ["-k", "-c"]], [[0], [1]], [[1, 0]], 0, ranges), 0


def island():
    last = ["-(1.25 + 6*a + 6*b + 2*a*b)", "-(a + b + 3)", "-(a + b + 1)"]
    ranges = {"a": (0.2, 2.2), "b": (2, 4)}
    return rs.ParametricPlant.from_state_space([[0, 1, 0], [0, 0, 1], last], [0, 0, 1], [1, 0, 0], 0, ranges), 0


def two_masses():
    a = [[0, 0, 1, 0], [0, 0, 0, 1], ["-k/m1", "k/m1", 0, 0], ["k/m2", "-k/m2", 0, 0]]
    ranges = dict.fromkeys(["k", "m1", "m2"], (0.8, 1.2))
    plant = rs.ParametricPlant.from_state_space(a, [[0], [0], ["1/m1"], [0]], [0, 1, 0, 0], 0, ranges)
    return plant, 100 * ((s + 1) / (0.001 * s + 1)) ** 3


# Each loop, and the factor by which its uncertainty can grow.
MARGINS = {
    "1, column": (column, 1 / 0.5261),
    "2, satellite with real gains": (satellite, 101**-0.5),
    "2, disks at the inputs": (satellite_in_disks, 0.09975),
    "2, disks at both ends": (lambda: satellite_in_disks(outputs=True), 0.04984),
    "3, resonance": (resonance, 1.59926),
    "5, three parameters": (three_parameters, 3.41740),
    "6, narrow peak": (narrow_peak, 2 / 3),
    "7, island": (island, 1.5),
    "8, two masses": (two_masses, 2.88636),
}


class RandomLoop:
    """A stable plant in state space, with parameters of rank one in its matrices, and weights on its inputs.

    `at` builds a member from the same numbers, without robsyn.
    """

    def __init__(self, seed, states, reals, inputs=1, dynamic=False):
        rng = np.random.default_rng(seed)
        a = np.round(rng.normal(size=(states, states)) * (rng.random((states, states)) < 3 / states), 2)
        a += np.round(np.diag(turns := rng.uniform(0, 4, states - 1), 1) - np.diag(turns, -1), 2)
        a = np.round(a - np.eye(states) * np.round(np.linalg.eigvals(a).real.max() + rng.uniform(0.1, 0.6), 2), 2)
        b, c = np.round(rng.normal(size=(states, inputs)), 2), np.round(rng.normal(size=(inputs, states)), 2)
        self.matrix, self.states = np.block([[a, b], [c, np.zeros((inputs, inputs))]]), states
        # The first parameter appears twice.
        rows, columns = rng.integers(states, size=reals + 1), rng.integers(states + inputs, size=reals + 1)
        sizes = np.round(rng.uniform(0.2, 1, reals + 1) * rng.choice([-1, 1], reals + 1), 2)
        self.terms = [(f"p{k % reals}", *each) for k, each in enumerate(zip(rows, columns, sizes)) if reals]  # noqa: B905
        self.weight = (0.3 * s + 0.1) / (0.2 * s + 1) if dynamic else None
        gain = 0.4 / control.linfnorm(control.ss(a, b, c, 0))[0]
        self.controller = control.ss(
            -2 * np.eye(inputs), np.eye(inputs), *np.round(gain * rng.uniform(0.3, 0.6, (2, 1, 1)) * np.eye(inputs), 4)
        )

    def _parts(self, whole):
        n = self.states
        return whole[:n, :n], whole[:n, n:], whole[n:, :n], whole[n:, n:]

    def plant(self, size=1.0):
        whole = self.matrix.astype(object)
        for name, i, j, factor in self.terms:
            whole[i, j] = f"{whole[i, j]} + ({factor})*{name}"
        ranges = {name: (-size, size) for name, *_ in self.terms}
        base = rs.ParametricPlant.from_state_space(*(part.tolist() for part in self._parts(whole)), ranges)
        return base if self.weight is None else rs.PerturbedPlant(base, input=size * self.weight)

    def at(self, values, blocks=(), size=1.0):
        whole = self.matrix.copy()
        for name, i, j, factor in self.terms:
            whole[i, j] += factor * values[name]
        plant = control.ss(*self._parts(whole))
        return (
            plant * control.append(*(control.ss(1 + size * self.weight * each) for each in blocks)) if blocks else plant
        )

    def abscissa(self, plant):
        return control.feedback(plant, self.controller).poles().real.max()


def column_design(time=1.0, scale=1.0, slow=1e-6):
    """The column and its weights, with time in other units and the inputs in others."""
    x = s * time
    nominal = control.ss(-np.eye(2) / 75 / time, np.eye(2) / 75 / time, COLUMN_GAIN * scale, 0)
    return rs.PerturbedPlant(nominal, input=(x + 0.2) / (0.5 * x + 1)), {"S": (x / 2 + 0.05) / (x + slow)}


def himat_design(time=1.0, scale=1.0):
    a = [[-0.0226, -36.6, -18.9, -32.1], [0, -1.9, 0.983, 0], [0.0123, -11.7, -2.63, 0], [0, 0, 1, 0]]
    b, c = [[0, 0], [-0.414, 0], [-77.8, 22.4], [0, 0]], [[0, 57.3, 0, 0], [0, 0, 0, 57.3]]
    x, nominal = s * time, control.ss(np.array(a) / time, np.array(b) / time * scale, c, 0)
    plant = rs.PerturbedPlant(nominal, input=50 * (x + 100) / (x + 10000), diagonal=False)
    return plant, {"S": 0.5 * (x + 3) / (x + 0.03)}
