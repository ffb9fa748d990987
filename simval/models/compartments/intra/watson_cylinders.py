"""Cylinders of one radius, dispersed by Watson's density (Zhang et al. 2011)."""

from simval.models.common_parameters import D_PAR, MAIN_AXIS
from simval.models.compartment import Compartment
from simval.models.compartments.intra.cylinder import DIAMETER_INDEX, RADIUS
from simval.models.compartments.intra.watson import KAPPA, NDI, ODI
from simval.models.kernels.dispersion import dispersed
from simval.models.kernels.interface import BY_THIRD, Call, Kernel, Work
from simval.models.kernels.restriction import chain_restricted, cylinder_modes, set_restricted


@Kernel
def watson_cylinders(work: Work, call: Call) -> None:
    set_restricted(work, call.table, work.values[2])
    dispersed(work, call, False)
    chain_restricted(work, call, BY_THIRD)


COMPARTMENT = Compartment(
    "WatsonCylinders",
    "intra",
    (D_PAR, KAPPA, RADIUS),
    watson_cylinders,
    axis=MAIN_AXIS,
    nests=("Watson",),
    needs=("pulses",),
    table=cylinder_modes,
    derived=(NDI, ODI, DIAMETER_INDEX),
    traits=("dispersed", "sized"),
)
