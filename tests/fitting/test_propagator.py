import numpy as np

from simval.acquisition.protocol import Protocol
from simval.axes import unit_vector
from simval.fitting.propagator import propagator, propagators_by_part
from simval.models.registry import get_model

PROTOCOL = Protocol.from_b([[1, 0, 0]], [5000], 50, 15, 100)


def test_a_tensor_gives_its_gaussian():
    model = get_model("Zeppelin")
    found = propagator(
        model, model.vector({"s0": 7, "d_par": 2, "d_perp": 0.5, "theta": 0.8, "phi": 2}), PROTOCOL
    )
    np.testing.assert_allclose(found.density.sum() * found.spacing**3, 1)
    variances = 2 * np.array([2, 0.5]) * (50 - 15 / 3) + found.spacing**2
    radii = found.iso_radius(unit_vector([0.8, 0.8 + np.pi / 2], [2, 2]), 0.2)
    np.testing.assert_allclose(radii, np.sqrt(-2 * variances * np.log(0.2)), rtol=2e-3)


def test_charmed_restricted_part_has_a_lobe_along_each_bundle_and_no_noise_floor():
    model = get_model("CHARMED2")
    tissue = {"f_intra": 0.6, "f_intra2": 0.3, "d_par": 1.5, "theta2": np.pi / 2}
    tissue |= {"d_extra": 1, "d_perp": 1, "d_perp2": 1}
    parts = propagators_by_part(model, model.vector(tissue | {"noise_floor": 0.2}), PROTOCOL)
    z, diagonal, x = parts["restricted"].iso_radius(unit_vector([0, np.pi / 4, np.pi / 2], [0, 0, 0]), 0.2)
    np.testing.assert_allclose(z, x, rtol=1e-6)
    assert x > 1.5 * diagonal
    mixed = 0.6 * parts["restricted"].density + 0.4 * parts["hindered"].density
    np.testing.assert_allclose(parts["whole"].density, mixed, atol=1e-12)
    np.testing.assert_allclose(mixed, propagator(model, model.vector(tissue), PROTOCOL).density, atol=1e-12)
