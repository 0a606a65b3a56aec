"""Quadrature, Laplace inversion and error control. Internal, and ignorant of reliability.

What most solvers need is offered here. The rest is imported from its own module.
"""

# ruff: noqa: F401
from relib.numerics.accuracy import FLOOR, Array, Curve, Found, report, tracking
from relib.numerics.expansions import SAME_TIME, Expansion
from relib.numerics.floats import EPSILON, FAR, HUGE, SMALLEST, TINY
from relib.numerics.interpolation import Piecewise, tabulate
from relib.numerics.inversion import Transform, decay_rate, invert
from relib.numerics.measures import Measure
