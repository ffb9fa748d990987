"""A zeppelin whose radial diffusivity is tied to the fractions: d_par · f_extra / (f_intra + f_extra)."""

from dataclasses import replace

from simval.models.common_parameters import D_PAR
from simval.models.compartment import TORTUOUS_D_PERP
from simval.models.compartments.extra import zeppelin
from simval.models.compartments.intra.watson import KAPPA

COMPARTMENT = replace(
    zeppelin.COMPARTMENT,
    name="Tortuous",
    description="a zeppelin whose radial diffusivity follows from the axon fraction",
    parameters=(D_PAR, TORTUOUS_D_PERP),
    orderings=(),
    nests=(),
)
AVERAGED = replace(zeppelin.AVERAGED, name="AveragedTortuous", orderings=(), nests=())
AVERAGED = replace(AVERAGED, parameters=(D_PAR, TORTUOUS_D_PERP, KAPPA))
