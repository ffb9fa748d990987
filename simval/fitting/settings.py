"""How a least-squares fit is run."""

from dataclasses import dataclass

from simval.errors import InputError, suggest

NOISE_MODELS = ("gaussian", "offset-gaussian", "rician")
MOST_STARTS = 10_000


@dataclass(frozen=True)
class FitSettings:
    """`starts` is the number of starts that the fitter makes up for each model: by default as many as the
    model needs, and with 0 only those that the caller gives. `seed` decides the random ones among them."""

    noise: str = "offset-gaussian"
    starts: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.noise not in NOISE_MODELS:
            raise InputError(f"there is no noise model '{self.noise}'", suggest(self.noise, NOISE_MODELS))
        if self.starts is not None and not 0 <= self.starts <= MOST_STARTS:
            raise InputError(
                f"{self.starts} starts cannot be made", f"Give 1 to {MOST_STARTS:,}", place="starts"
            )
        if self.seed < 0:
            raise InputError(f"the seed {self.seed} is negative", "Give 0 or more", place="seed")
