"""Parallel axons of no width: exp(−b d_par (g·n)²)."""

from simval.models.common_parameters import D_PAR, MAIN_AXIS
from simval.models.compartment import Compartment
from simval.models.kernels.gaussian import PARALLEL, axially_symmetric, set_radial
from simval.models.kernels.interface import Call, Kernel, Work


@Kernel
def stick(work: Work, call: Call) -> None:
    set_radial(work, 0.0)
    axially_symmetric(work, call, PARALLEL)


COMPARTMENT = Compartment("Stick", "intra", (D_PAR,), stick, axis=MAIN_AXIS)
