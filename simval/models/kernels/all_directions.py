"""Sticks or cylinders that point evenly in all directions."""

import math

from numpy.polynomial import Chebyshev, Polynomial
from scipy import special

from simval.jit import bare_kernel
from simval.models.kernels.interface import BY_FIRST, BY_SECOND, RADIAL, SIGNAL, B, Work
from simval.models.kernels.simd import WIDTH, exp, if_below, load, polynomial, sqrt, store

# The mean of exp(−x c²) over directions is a polynomial up to here, and √(π/4x) to 1e-11 beyond.
_FAR = 22.0
_near_series = Chebyshev.interpolate(lambda u: special.hyp1f1(0.5, 1.5, -_FAR * (u + 1) / 2), 27)
_near_powers = _near_series.convert(kind=Polynomial)
_near_mean = polynomial(_near_powers.coef.real.tolist())
_near_slope = polynomial([c * 2 / _FAR for c in _near_powers.deriv().coef.real.tolist()])


@bare_kernel
def all_directions(work: Work) -> None:
    """With the first parameter along each axis and RADIAL across it; the second derivative is by RADIAL."""
    d_par = work.values[0]
    for i in range(0, work.rows.shape[1], WIDTH):
        d_perp = work.timings[RADIAL, work.timing_of[i // WIDTH]]
        b = load(work.rows, B, i)
        x = b * (d_par - d_perp)
        u, inverse = x * (2 / _FAR) - 1, 1 / x
        far = sqrt(inverse * (math.pi / 4))
        mean = if_below(0.0, x, if_below(x, _FAR, _near_mean(u), far), 1.0)
        slope = if_below(x, _FAR, _near_slope(u), -0.5 * far * inverse)
        across = exp(b * -d_perp)
        store(work.partials, SIGNAL, i, across * mean)
        store(work.partials, BY_FIRST, i, b * across * slope)
        store(work.partials, BY_SECOND, i, -b * across * (mean + slope))
