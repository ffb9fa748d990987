"""Cylinders that point evenly in all directions. They share the axons' radius, or their mean one."""

from functools import partial

from simval.models.common_parameters import D_PAR, F_ASTRO, T2_ASTRO
from simval.models.compartment import Compartment
from simval.models.compartments.intra.cylinder import RADIUS
from simval.models.compartments.intra.gdr_cylinders import GAMMA_SCALE, GAMMA_SHAPE
from simval.models.kernels.all_directions import all_directions
from simval.models.kernels.gaussian import copy_partials
from simval.models.kernels.interface import BY_SECOND, BY_THIRD, Call, Kernel, Work
from simval.models.kernels.restriction import chain_restricted, cylinder_modes, set_restricted


@Kernel
def astrocylinders(work: Work, call: Call) -> None:
    set_restricted(work, call.table, work.values[1])
    all_directions(work)
    chain_restricted(work, call, BY_SECOND)


@Kernel
def astrocylinders_of_mean_radius(work: Work, call: Call) -> None:
    shape, scale = work.values[1], work.values[2]
    set_restricted(work, call.table, shape * scale)
    all_directions(work)
    chain_restricted(work, call, BY_SECOND)
    copy_partials(work, BY_SECOND, BY_THIRD)
    work.factors[1] *= scale
    work.factors[2] *= shape


_form = partial(
    Compartment,
    "Astrocylinders",
    "iso",
    nests=("Astrosticks",),
    needs=("pulses",),
    table=cylinder_modes,
    fraction=F_ASTRO,
    separate_t2=T2_ASTRO,
)
_OF_MEAN_RADIUS = _form((D_PAR, GAMMA_SHAPE, GAMMA_SCALE), astrocylinders_of_mean_radius)
COMPARTMENT = _form((D_PAR, RADIUS), astrocylinders, beside=(("GDRCylinders", _OF_MEAN_RADIUS),))
