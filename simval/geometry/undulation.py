"""The shape of an undulating centre line."""

import math

import numpy as np
from scipy.special import ellipe

from simval.arrays import Floats
from simval.errors import InputError
from simval.geometry.spec import AxonSpec, UndulationSpec


def wave_offsets(wave: UndulationSpec, phases: Floats, first: Floats, second: Floats) -> Floats:
    """Offsets from a straight course: a sine along the unit vector `first`, or a helix through both."""
    offsets = np.outer(np.cos(phases), first)
    if wave.shape == "helix":
        offsets += np.outer(np.sin(phases), second)
    return wave.amplitude * offsets


def refuse_thick_axons(table: AxonSpec, radii: Floats) -> None:
    if table.undulation and table.undulates and radii.max() > table.undulation.wavelength:
        raise InputError(
            f"the wavelength is shorter than the largest radius, {radii.max():.3g} µm",
            "Give a longer one, in µm",
            place="undulation",
        )


def tightest_bend(wave: UndulationSpec) -> float:
    """The least radius of curvature, in µm."""
    wavenumber = 2 * math.pi / wave.wavelength
    stretch = 1 + (wave.amplitude * wavenumber) ** 2 if wave.shape == "helix" else 1
    return stretch / (wave.amplitude * wavenumber**2)


def path_stretch(table: AxonSpec) -> float:
    """The length of a bundle's undulating centre lines over that of their courses."""
    if table.undulation is None:
        return 1.0
    slope = (2 * math.pi * table.undulation.amplitude / table.undulation.wavelength) ** 2
    return math.sqrt(1 + slope) if table.undulation.shape == "helix" else float(2 / math.pi * ellipe(-slope))
