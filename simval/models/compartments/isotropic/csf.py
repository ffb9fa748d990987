"""Free water: a ball whose diffusivity is held at that of water at 37 °C."""

from dataclasses import replace

from simval.models.common_parameters import F_ISO, T2_OF_POOL, axial_diffusivity
from simval.models.compartment import Compartment
from simval.models.compartments.extra.ball import ball

COMPARTMENT = Compartment(
    "CSF",
    "free water",
    "iso",
    (axial_diffusivity("d_iso", start=3, fixed=3.0),),
    ball,
    traits=("free water",),
    fraction=replace(F_ISO, truth="f_free_water"),
    own_t2=replace(T2_OF_POOL["iso"], truth="t2_free_water"),
)
