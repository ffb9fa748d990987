"""One term of a model's signal, as data."""

from dataclasses import dataclass
from typing import NamedTuple

from simval.models import codes

# A sum of parameters, as (name, factor) pairs. The name "" stands for the number 1.
Sum = tuple[tuple[str, float], ...]

ROLES = ("d_par", "across", "first", "second", "theta", "phi", "turn", "t2")


class Parts(NamedTuple):
    """The names of a model's parts, as in the grammar; "" where there is none."""

    extra: str = ""
    intra: str = ""
    third: str = ""


@dataclass(frozen=True)
class Compartment:
    """A shape, a law for its radial diffusivity, and the name of the parameter that fills each role.

    `across` is the radial diffusivity or the radius. `first` and `second` are kappa and beta, the gamma
    law's shape and scale, or a tensor's third diffusivity. `pool` is "intra", "extra" or "iso".
    """

    shape: int
    radial: int = codes.NONE
    d_par: str = ""
    across: str = ""
    first: str = ""
    second: str = ""
    theta: str = ""
    phi: str = ""
    turn: str = ""
    t2: str = ""
    pool: str = "intra"
    share: Sum = (("", 1.0),)

    @property
    def parameter_names(self) -> set[str]:
        return ({getattr(self, role) for role in ROLES} | {name for name, _ in self.share}) - {""}

    @property
    def needs_pulses(self) -> bool:
        return self.radial >= codes.CYLINDER or self.shape in (codes.GAMMA_RADII, codes.FIXED_RADII)
