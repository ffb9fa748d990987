"""How long a sample will take, told before anything is packed."""

from collections.abc import Sequence
from dataclasses import dataclass

from simval.acquisition.protocol import Protocol
from simval.parallel import SERIAL, Workers
from simval.runtime.progress import duration
from simval.study.ground_truth import cache
from simval.study.population.description import Population
from simval.study.population.draws import draw_geometries
from simval.study.population.kept_walk import walk_key
from simval.study.population.reach import reach_for, walk_request
from simval.study.population.simulate import tissues_per_geometry
from simval.study.population.timings import complete_protocol
from simval.wording import counted


@dataclass(frozen=True)
class Cost:
    """`walks` are those that the cache lacks. Times are seconds on the clock, good to a factor of two."""

    walks: int
    walking: float
    replaying: float

    @property
    def seconds(self) -> float:
        return self.walking + self.replaying

    def __str__(self) -> str:
        walks = f", most of it for {counted(self.walks, 'walk')} that later runs take from the cache"
        return f"about {duration(self.seconds)}{walks * (self.walking > self.replaying)}"


def estimate_cost(
    population: Population,
    protocols: Sequence[Protocol],
    tissues: int,
    workers: Workers = SERIAL,
    training: bool = False,
) -> Cost:
    """The cost of `sample_population` with these arguments."""
    geometries = draw_geometries(population, training)[
        : len(tissues_per_geometry(population, protocols, tissues))
    ]
    reaches = {reach_for(population, complete_protocol(population, protocol)[0]) for protocol in protocols}
    missing = [
        geometry
        for reach in reaches
        for geometry in geometries
        if not cache.has(walk_key(geometry.spec, *walk_request(population, geometry, reach)))
    ]
    return Cost(len(missing), 1.0 * len(missing), 0.02 * tissues * len(protocols))
