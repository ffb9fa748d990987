"""Parallel cylinders of many radii."""

from simval.jit import bare_kernel
from simval.models.kernels import interface as at
from simval.models.kernels.gaussian import along
from simval.models.kernels.interface import Call, Work
from simval.models.kernels.simd import WIDTH, exp, if_below, load, spread, store

# An axon gives signal in proportion to its area.
RADIUS_WEIGHT_POWER = 2.0
# The table has a column for each radius: its weight, the weight's derivatives by the third and the fourth
# parameter, and from FIRST_TIMING on its apparent diffusivity at each timing.
WEIGHT, WEIGHT_BY_THIRD, WEIGHT_BY_FOURTH, FIRST_TIMING = range(4)
_NEGLIGIBLE = 1e-9


@bare_kernel
def many_radii(work: Work, call: Call, unit: float) -> None:
    """The table's diffusivities are multiples of `unit`, and the second derivative is by that."""
    rows, partials, table, frame, d_par = work.rows, work.partials, call.table, call.frame, work.values[0]
    first, last, timing = 0, 0, -1
    for i in range(0, rows.shape[1], WIDTH):
        if work.timing_of[i // WIDTH] + FIRST_TIMING != timing:
            timing = work.timing_of[i // WIDTH] + FIRST_TIMING
            strength = work.timings[at.HIGHEST_B, timing - FIRST_TIMING] * unit
            first, last = 0, table.shape[1]
            while last > 0 and table[WEIGHT, last - 1] < _NEGLIGIBLE:
                last -= 1
            while (
                first < last
                and table[WEIGHT, first] * min(1.0, strength * table[timing, first]) < _NEGLIGIBLE
            ):
                first += 1
        b, cosine = load(rows, at.B, i), along(rows, i, frame[0])
        b_par = b * cosine * cosine
        exponent = (b_par - b) * unit
        change, by_exponent, by_third, by_fourth = spread(0.0), spread(0.0), spread(0.0), spread(0.0)
        for j in range(first, last):
            attenuation = exp(exponent * table[timing, j])
            loss = attenuation - 1
            change += table[WEIGHT, j] * loss
            by_exponent += table[WEIGHT, j] * table[timing, j] * attenuation
            by_third += table[WEIGHT_BY_THIRD, j] * loss
            by_fourth += table[WEIGHT_BY_FOURTH, j] * loss
        parallel = exp(b_par * -d_par)
        signal = parallel * if_below(change, -1.0, 0.0, 1 + change)
        by_cosine = 2 * b * cosine * (parallel * by_exponent * unit - signal * d_par)
        store(partials, at.SIGNAL, i, signal)
        store(partials, at.BY_FIRST, i, -b_par * signal)
        store(partials, at.BY_SECOND, i, parallel * by_exponent * (b_par - b))
        store(partials, at.BY_THETA, i, by_cosine * along(rows, i, frame[1]))
        store(partials, at.BY_TILT, i, by_cosine * along(rows, i, frame[2]))
        store(partials, at.BY_THIRD, i, parallel * by_third)
        store(partials, at.BY_FOURTH, i, parallel * by_fourth)
