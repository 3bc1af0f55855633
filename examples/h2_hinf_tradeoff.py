"""Trades robustness against performance for two masses joined by a spring.

The force acts on the first mass and the sensor is on the second. The H-infinity channel is the spring's stretch, which
measures how much the stiffness may be wrong. The H2 channel is the second mass's position and the force.
"""

import control
from matplotlib import pyplot

import robsyn as rs

A = [[0, 0, 1, 0], [0, 0, 0, 1], [-1, 1, 0, 0], [1, -1, 0, 0]]
B = [[0, 0, 0, 0], [0, 0, 0, 0], [-1, 0, 0, 1], [1, 0.3, 0, 0]]
C = [[1, -1, 0, 0], [0, 1, 0, 0], [0, 0, 0, 0], [0, 1, 0, 0]]
D = [[0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0.5], [0, 0, 0.05, 0]]
P = control.ss(
    A, B, C, D, inputs=["spring_error", "load", "noise", "force"], outputs=["stretch", "position", "effort", "sensor"]
)
region = rs.decay(0.1) & rs.disk(10)

curve = rs.tradeoff(P, nmeas=1, ncon=1, nz2=2, gammas=[1.3, 1.5, 2, 4], region=region)
print(curve)

design = curve.designs[len(curve.designs) // 2]
print(design)
print(f"By the small-gain theorem, the loop is stable for any stiffness within {1 / design.hinf_bound:.2f} of 1.")

figure, (left, middle, right) = pyplot.subplots(1, 3, figsize=(13, 4), layout="constrained")
curve.plot(left)
design.plot(middle)
design.plot_poles(right)
figure.savefig("h2_hinf_tradeoff.png")
print("Wrote h2_hinf_tradeoff.png")
