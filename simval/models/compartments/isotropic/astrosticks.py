"""Sticks that point evenly in all directions."""

from simval.models.common_parameters import D_PAR, F_ASTRO, T2_ASTRO
from simval.models.compartment import Compartment
from simval.models.kernels.all_directions import all_directions
from simval.models.kernels.gaussian import set_radial
from simval.models.kernels.interface import Call, Kernel, Work


@Kernel
def astrosticks(work: Work, call: Call) -> None:
    set_radial(work, 0.0)
    all_directions(work)


COMPARTMENT = Compartment("Astrosticks", "iso", (D_PAR,), astrosticks, fraction=F_ASTRO, separate_t2=T2_ASTRO)
