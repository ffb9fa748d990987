"""A zeppelin whose radial diffusivity is tied to the fractions: d_par · f_extra / (f_intra + f_extra)."""

from dataclasses import replace
from functools import partial

from simval.models.common_parameters import D_PAR
from simval.models.compartment import TORTUOUS_D_PERP
from simval.models.compartments.extra import zeppelin
from simval.models.compartments.intra.watson import KAPPA

_tied = partial(replace, orderings=(), hindered=(), nests=(), separate_diffusivity=None)
COMPARTMENT = _tied(zeppelin.COMPARTMENT, name="Tortuous", parameters=(D_PAR, TORTUOUS_D_PERP))
AVERAGED = _tied(zeppelin.AVERAGED, name="AveragedTortuous", parameters=(D_PAR, TORTUOUS_D_PERP, KAPPA))
