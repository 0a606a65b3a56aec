"""Where floating point ends, and the sizes that keep a computation clear of it.

Floats run from 2.2e-308 to 1.8e308 with full precision. Below that they lose digits, and beyond it
they are infinite.
"""

import numpy as np

EPSILON = float(np.finfo(float).eps)

# The smallest divisor, or argument of a logarithm. A quotient of up to 1e8 over it is still finite.
TINY = 1e-300
# The largest finite time. A law that has not ended by then never will, and 0 times it is still 0.
HUGE = 1e300
# The range in which a value can be multiplied by a weight, or a width, and keep all its digits.
SMALLEST, LARGEST = 1e-290, 1e290
# So many steps of a chain that it has settled, with room left to multiply by a rate of 1e100.
SETTLED = 1e200
# A transform overflows at a time beyond this, or its reciprocal, once s is squared.
FAR = 1e120
# Beyond these times, or below their reciprocals, a Fourier series overflows and a mesh has no room.
LONGEST_PERIOD, LONGEST_MESH = 1e302, 1e250
# The square of this, which a variance needs, is still finite.
SQUARABLE = 1e150
# The least probability to condition on. Dividing by it leaves a tail that is good down to 1e-100.
LEAST_CONDITION = 1e-200
