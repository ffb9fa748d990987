"""Water that does not move, and so loses no signal."""

from simval.models.common_parameters import F_CELLS, fraction
from simval.models.compartment import Compartment
from simval.models.kernels.interface import SIGNAL, Call, Kernel, Work
from simval.models.kernels.simd import WIDTH, store
from simval.models.parameter import Starts

# Its share where another compartment has f_iso.
F_DOT = fraction("f_dot", start=0.05, truth="f_cells", starts=Starts((0.05,), (0.02, 0.3)), extra_starts=1)


@Kernel
def dot(work: Work, call: Call) -> None:
    for i in range(0, work.rows.shape[1], WIDTH):
        store(work.partials, SIGNAL, i, 1.0)


COMPARTMENT = Compartment("Dot", "iso", (), dot, traits=("spherical",), fraction=F_CELLS)
