"""Studies that the embedded ones do not cover."""

TANKS = """
[units]
time = "min"
output = "m"
pump = "%"
[plant]
kind = "parametric"
expression = [["g/(10*s + 1)", "0.9/(3*s + 1)"], ["-0.6/(6*s + 1)", "h/((12*s + 1)*(s + 1))"]]
parameters = {g = [1, 2], h = "1.5 ± 20%"}
inputs = ["pump", "valve"]
outputs = ["upper", "lower"]
[controllers.pair]
method = "pid"
kp = [3, 2]
ki = [0.6, 0.3]
"""
LAG = """
[plant]
kind = "parametric"
expression = "K*exp(-theta*s)/(tau*s + 1)"
parameters = {K = [0.8, 1.2], tau = [8, 12], theta = [1.5, 2.5]}
[controllers.kicking]
method = "pid"
kp = 2
ki = 0.2
kd = 1.5
tf = 0.08
"""
MORE_STUDIES = {
    "load": f"""rank_by = "load_iae"{LAG}
[controllers.slow]
method = "simc"
[require]
load_peak = 0.6
peak_control = 30
overshoot = 30
mt = 1.6
gain_margin = 1.5
""",
    "limits": f"{LAG}[scenario]\nduration = 150\nsetpoint = [[5, 1], [80, 0.5]]\nlimits = [-40, 40]\n",
    "two loops": f"""{TANKS}
[controllers.shaped]
method = "mixed_sensitivity"
hinf = {{S = "(s/2 + 0.2)/s", KS = 0.2}}
[hinf]
S = "(s/2 + 0.1)/s"
GS = 0.5
[require]
load_iae = 20
ms_input = 3
phase_margin_input = 20
""",
    "two held loops": f"{TANKS}period = 0.5\n[require]\nmt_input = 3\nload_peak = 1\n",
    "two loops by name": f"""{TANKS}
[scenario]
duration = 120
setpoint = {{upper = 1, lower = [[40, 0.5]]}}
changes.input_disturbance.valve = [[80, 0.2]]
limits.pump = [-1, 1.5]
anti_windup = true
""",
    "two dead times": """
[plant]
kind = "parametric"
expression = [
    ["g*exp(-s)/(16.7*s + 1)", "-18.9*exp(-3*s)/(21*s + 1)"],
    ["6.6*exp(-7*s)/(10.9*s + 1)", "-19.4*exp(-3*s)/(14.4*s + 1)"],
]
parameters.g = "12.8 ± 10%"
[controllers.blt]
method = "pid"
Kc = [0.375, -0.075]
Ti = [8.29, 23.6]
[require]
load_iae = 999
mt_input = 9
""",
    "pendulum": """
[plant]
kind = "parametric"
A = [[0, 0, 1, 0], [0, 0, 0, 1], [0, -1, 0, 0], [0, "11/l", 0, 0]]
B = [[0], [0], [1], ["-1/l"]]
C = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
parameters.l = [0.9, 1.2]
inputs = ["force"]
outputs = ["position", "angle", "speed", "rate"]
[controllers.lqr]
method = "transfer_function"
system = [[-1, -35, -2.4, -10]]
""",
    "perturbed": """
[plant]
kind = "perturbed"
plant = "exp(-0.2*s)/(s + 1)^2"
input = "(s + 0.2)/(0.5*s + 1)"
[controllers.lead]
method = "transfer_function"
system = "0.6*(s + 1)*(s^2 + s + 4)/(s*(s + 2)^2)"
""",
    "discrete": """
[plant]
num = [[0.08, 0.12], 0.02]
den = [1, [-1.3, -1.25], 0.4]
dt = 0.5
[controllers.pi]
method = "pid"
kp = 1.2
ki = 0.5
[h2]
S = "1/(z - 1)"
[require]
load_iae = 9
""",
    "resonant": """
[plant]
kind = "set"
plants = ["1e6/(s*(s^2 + 2*s + 1e6))", "1e6/(s*(s^2 + 1.5*s + 1.3e6))"]
labels = ["Empty", "Loaded"]
[controllers.gain]
method = "pid"
kp = 1.2
[require]
mt = 9
""",
}
