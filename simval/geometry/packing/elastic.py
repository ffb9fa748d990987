"""Axons and cells that push each other aside, as an energy to be minimised."""

import dataclasses
import itertools
from collections.abc import Callable

import numpy as np

from simval.arrays import Floats
from simval.geometry.objects.axons import Axons
from simval.geometry.objects.cells import Cells
from simval.geometry.packing import centre_lines
from simval.geometry.packing.contacts import CLEARANCE, Contacts
from simval.geometry.packing.initial import InitialPacking
from simval.geometry.packing.lbfgs import minimise

_BENDING = 2.0
_SCATTER_WEIGHT = 20.0
# A variance of tangents below which a bundle counts as parallel.
_PARALLEL = 5e-5


def _variances(moments: Floats) -> Floats:
    """Each matrix's eigenvalues as shares of their sum, rising."""
    values = np.linalg.eigvalsh(moments)
    return np.maximum(values / values.sum(1, keepdims=True), _PARALLEL)


class ElasticPacking:
    """An initial packing whose nodes have moved.

    An axon's nodes move only across its end-to-end direction, so that it cannot fold back. The energy has
    three terms: squared overlaps; each axon's stretching and bending from its initial shape; and the misfit
    of each dispersed bundle's scatter of tangents.
    """

    def __init__(self, initial: InitialPacking) -> None:
        axons, cells = initial.axons, initial.cells
        count, owners = len(axons.nodes), axons.owners
        self.frame, self._initial, self._scale = initial.frame, initial, np.ones(3)
        self._moves: Floats = np.zeros((count + len(cells), 3))
        self._radii = np.append(axons.radii[owners], cells.radii)
        self._following = np.append(axons.following, count + np.arange(len(cells)))
        self._owners = np.append(owners, len(axons) + np.arange(len(cells)))
        self._windings = np.vstack([initial.windings, np.zeros((len(cells), 3), np.int64)])
        self._areas, self._bundles = axons.radii[owners] ** 2, axons.bundles[owners]
        self._typical_radius = float(axons.radii.mean())
        # Stiffness grows with cross-section, but the thinnest axons keep enough not to kink.
        spacings = (np.linalg.norm(axons.periods, axis=1) / np.diff(axons.starts))[owners]
        stiffness = np.maximum(self._areas / self._typical_radius**2, 0.5) * spacings.min() / spacings
        self._stiffness = np.append(stiffness, np.zeros(len(cells)))
        self._scatter_weight = _SCATTER_WEIGHT * spacings.min() / self._typical_radius**2
        # A misfit is weighed against the spread that was asked along each axis, so a flat spread stays flat.
        self._dispersed = ~np.isnan(initial.scatters[:, 0, 0])
        variances, axes = np.linalg.eigh(np.nan_to_num(initial.scatters))
        scales = self._dispersed[:, None] / np.sqrt(np.maximum(variances, _PARALLEL))
        self._whitening = np.einsum("bik,bk,bjk->bij", axes, scales, axes)

    @property
    def box(self) -> Floats:
        return self._initial.box * self._scale

    @property
    def axons(self) -> Axons:
        initial = self._initial.axons
        nodes = initial.nodes * self._scale + self._moves[: len(initial.nodes)]
        return dataclasses.replace(initial, nodes=nodes, periods=self._initial.windings * self.box)

    @property
    def cells(self) -> Cells:
        initial = self._initial.cells
        centres = initial.centres * self._scale + self._moves[len(self._areas) :]
        return dataclasses.replace(initial, centres=centres % self.box)

    @property
    def fraction(self) -> float:
        return float((self.axons.volumes.sum() + self.cells.volumes.sum()) / self.box.prod())

    def excess_spread(self, least: float) -> float:
        """The largest ratio of a variance of tangents to its asked or initial value, or to `least`."""
        dispersed = self._dispersed
        now = self._moments(self.axons.segments)[dispersed]
        initial = self._moments(self._initial.axons.segments)[dispersed]
        allowed = np.maximum(_variances(self._initial.scatters[dispersed]), _variances(initial))
        return float((_variances(now) / np.maximum(allowed, least))[:, :2].max(initial=0))

    @property
    def wave_kept(self) -> float:
        """The share of the initial undulation that is still there; 1 if none tilted an axon by 0.01."""
        initial = self._initial.axons
        straight = (initial.periods / np.diff(initial.starts)[:, None])[initial.owners]
        waves = initial.segments - straight
        waves *= (np.abs(waves).max(1) > 0.01 * np.linalg.norm(straight, axis=1))[:, None]
        weighted = waves * self._areas[:, None]
        left = (weighted * (self.axons.segments - straight * self._scale)).sum()
        return float(left / (weighted * waves).sum()) if waves.any() else 1.0

    def scale(self, factors: Floats) -> None:
        """Stretch the box and every place in it; radii stay."""
        self._scale, self._moves = self._scale * factors, self._moves * factors

    def settle(
        self,
        elasticity: float,
        swelling: float,
        steps: int,
        until_clear: bool = False,
        advance: Callable[[], object] = lambda: None,
    ) -> bool:
        """Lower the energy, with radii larger by the share `swelling`. True if no real objects overlap.

        `advance` is called at each step.
        """
        axons, cells = self._initial.axons, self._initial.cells
        resting = np.vstack([axons.nodes, cells.centres]) * self._scale
        resting_vectors = np.vstack([axons.segments, np.zeros_like(cells.centres)]) * self._scale
        axes = (self._initial.windings * self.box)[axons.owners]
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        swollen = self._radii * (1 + swelling)
        contacts = Contacts(swollen, self.box, self._following, self._owners, self._windings)
        vectors, clear = np.empty_like(resting), False

        def objective(moves: Floats) -> tuple[float, Floats]:
            nonlocal clear
            centre_lines.segment_vectors(moves, resting_vectors, self._following, vectors)
            energy, gradient, tightest, _ = contacts.overlap(resting + moves, vectors)
            clear = tightest * (1 + swelling) >= 1 + CLEARANCE
            energy += centre_lines.elastic_energy(
                moves, self._following, self._stiffness, elasticity, elasticity * _BENDING, gradient
            )
            if self._dispersed.any():
                energy += self._scatter_energy(vectors, elasticity * self._scatter_weight, gradient)
            centre_lines.remove_along(gradient, axes)
            return energy, gradient

        ended_clear = False
        for moves, _ in itertools.islice(minimise(objective, self._moves, self._typical_radius), steps + 1):
            self._moves, ended_clear = moves, clear
            advance()
            if clear and until_clear:
                break
        return ended_clear

    def _moments(self, vectors: Floats) -> Floats:
        moments = np.zeros_like(self._initial.scatters)
        centre_lines.tangent_moments(vectors, self._areas, self._bundles, moments)
        return moments

    def _scatter_energy(self, vectors: Floats, strength: float, gradient: Floats) -> float:
        """The penalty on each bundle's departure from its scatter of tangents. Its gradient is added."""
        moments = self._moments(vectors)
        volumes = np.trace(moments, axis1=1, axis2=2)[:, None, None]
        scatters = moments / volumes
        misfits = np.nan_to_num(scatters - self._initial.scatters)
        slopes = strength * self._whitening @ misfits @ self._whitening
        energies = 0.5 * (slopes * misfits).sum((1, 2), keepdims=True)
        pulls = slopes + (energies - (slopes * scatters).sum((1, 2), keepdims=True)) * np.eye(3)
        centre_lines.pull_on_moments(vectors, self._areas, self._bundles, self._following, pulls, gradient)
        return float((energies * volumes).sum())
