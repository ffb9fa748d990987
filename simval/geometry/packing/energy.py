"""Axons and cells that push each other aside, as an energy to be minimised."""

import dataclasses
import itertools

import numpy as np

from simval.arrays import Floats
from simval.geometry.objects import Axons, Cells
from simval.geometry.packing import centre_lines as chains
from simval.geometry.packing.contacts import CLEARANCE, Contacts
from simval.geometry.packing.draft import Draft
from simval.geometry.packing.lbfgs import descend

_BENDING = 2.0
_STEERING = 20.0
# A variance of tangents below which a bundle counts as parallel.
_PARALLEL = 5e-5


def _spreads(moments: Floats) -> Floats:
    """Each matrix's eigenvalues as shares of their sum, rising."""
    values = np.linalg.eigvalsh(moments)
    return np.maximum(values / values.sum(1, keepdims=True), _PARALLEL)


class Tangle:
    """A draft whose nodes have moved: an axon's only across its course, so that it cannot fold back.

    The energy has three terms: squared overlaps; each axon's stretching and bending from its drafted
    shape; and the misfit of each dispersed bundle's scatter of tangents.
    """

    def __init__(self, draft: Draft) -> None:
        axons, cells = draft.axons, draft.cells
        count, owners = len(axons.nodes), axons.owners
        self.frame, self._draft, self._scale = draft.frame, draft, np.ones(3)
        self._moves: Floats = np.zeros((count + len(cells), 3))
        self._radii = np.append(axons.radii[owners], cells.radii)
        self._following = np.append(axons.following, count + np.arange(len(cells)))
        self._owners = np.append(owners, len(axons) + np.arange(len(cells)))
        self._windings = np.vstack([draft.windings, np.zeros((len(cells), 3), np.int64)])
        self._areas, self._bundles = axons.radii[owners] ** 2, axons.bundles[owners]
        self._typical_radius = float(axons.radii.mean())
        # Stiffness grows with cross-section, but the thinnest axons keep enough not to kink.
        spacings = (np.linalg.norm(axons.periods, axis=1) / np.diff(axons.starts))[owners]
        stiffness = np.maximum(self._areas / self._typical_radius**2, 0.5) * spacings.min() / spacings
        self._stiffness = np.append(stiffness, np.zeros(len(cells)))
        self._steering = _STEERING * spacings.min() / self._typical_radius**2
        # A misfit is weighed against the spread that was asked along each axis, so a thin fan stays thin.
        self._steered = ~np.isnan(draft.scatters[:, 0, 0])
        variances, axes = np.linalg.eigh(np.nan_to_num(draft.scatters))
        scales = self._steered[:, None] / np.sqrt(np.maximum(variances, _PARALLEL))
        self._whitening = np.einsum("bik,bk,bjk->bij", axes, scales, axes)

    @property
    def box(self) -> Floats:
        return self._draft.box * self._scale

    @property
    def axons(self) -> Axons:
        drafted = self._draft.axons
        nodes = drafted.nodes * self._scale + self._moves[: len(drafted.nodes)]
        return dataclasses.replace(drafted, nodes=nodes, periods=self._draft.windings * self.box)

    @property
    def cells(self) -> Cells:
        drafted = self._draft.cells
        centres = drafted.centres * self._scale + self._moves[len(self._areas) :]
        return Cells(centres % self.box, drafted.radii)

    @property
    def fraction(self) -> float:
        return float((self.axons.volumes.sum() + self.cells.volumes.sum()) / self.box.prod())

    def excess_spread(self, least: float) -> float:
        """The largest ratio of a variance of tangents to the greatest of asked, drafted and `least`."""
        steered = self._steered
        now, drafted = (self._moments(axons.segments)[steered] for axons in (self.axons, self._draft.axons))
        allowed = np.maximum(_spreads(self._draft.scatters[steered]), _spreads(drafted))
        return float((_spreads(now) / np.maximum(allowed, least))[:, :2].max(initial=0))

    @property
    def wave_kept(self) -> float:
        """The share of the drafted undulation that is still there; 1 if none tilted an axon by 0.01."""
        drafted = self._draft.axons
        courses = (drafted.periods / np.diff(drafted.starts)[:, None])[drafted.owners]
        waves = drafted.segments - courses
        waves *= (np.abs(waves).max(1) > 0.01 * np.linalg.norm(courses, axis=1))[:, None]
        weighted = waves * self._areas[:, None]
        left = (weighted * (self.axons.segments - courses * self._scale)).sum()
        return float(left / (weighted * waves).sum()) if waves.any() else 1.0

    def scale(self, factors: Floats) -> None:
        """Stretch the box and every place in it; radii stay."""
        self._scale, self._moves = self._scale * factors, self._moves * factors

    def relax(self, elasticity: float, swelling: float, steps: int, until_clear: bool = False) -> bool:
        """Descend with radii larger by the share `swelling`. True if no real objects overlap at the end."""
        draft, count = self._draft, len(self._areas)
        resting = np.vstack([draft.axons.nodes, draft.cells.centres]) * self._scale
        resting_vectors = np.vstack([draft.axons.segments, np.zeros_like(draft.cells.centres)]) * self._scale
        axes = (self._draft.windings * self.box)[self._owners[:count]]
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        contacts = Contacts(
            self._radii * (1 + swelling), self.box, self._following, self._owners, self._windings
        )
        vectors, clear = np.empty_like(resting), False

        def objective(moves: Floats) -> tuple[float, Floats]:
            nonlocal clear
            chains.segment_vectors(moves, resting_vectors, self._following, vectors)
            energy, gradient, tightest, _ = contacts.overlap(resting + moves, vectors)
            clear = tightest * (1 + swelling) >= 1 + CLEARANCE
            energy += chains.elastic_energy(
                moves, self._following, self._stiffness, elasticity, elasticity * _BENDING, gradient
            )
            if self._steered.any():
                energy += self._steer(vectors, elasticity * self._steering, gradient)
            chains.remove_along(gradient, axes)
            return energy, gradient

        ended_clear = False
        for moves, _ in itertools.islice(descend(objective, self._moves, self._typical_radius), steps + 1):
            self._moves, ended_clear = moves, clear
            if clear and until_clear:
                break
        return ended_clear

    def _moments(self, vectors: Floats) -> Floats:
        moments = np.zeros_like(self._draft.scatters)
        chains.tangent_moments(vectors, self._areas, self._bundles, moments)
        return moments

    def _steer(self, vectors: Floats, strength: float, gradient: Floats) -> float:
        moments = self._moments(vectors)
        volumes = np.trace(moments, axis1=1, axis2=2)[:, None, None]
        scatters = moments / volumes
        misfits = np.nan_to_num(scatters - self._draft.scatters)
        slopes = strength * self._whitening @ misfits @ self._whitening
        energies = 0.5 * (slopes * misfits).sum((1, 2), keepdims=True)
        pulls = slopes + (energies - (slopes * scatters).sum((1, 2), keepdims=True)) * np.eye(3)
        chains.pull_on_moments(vectors, self._areas, self._bundles, self._following, pulls, gradient)
        return float((energies * volumes).sum())
