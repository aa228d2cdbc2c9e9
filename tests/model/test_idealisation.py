"""Each idealisation's tensor algebra, against that of full matrices."""

import numpy as np
import pytest

from limitfe.model.idealisation import THREE_D, Idealisation

pytestmark = pytest.mark.quick


@pytest.mark.parametrize("idealisation", Idealisation)
def test_stored_stress_has_the_traction_and_the_circle_of_its_matrix(idealisation):
    rng, d = np.random.default_rng(0), idealisation.dimension
    matrices, normals = rng.normal(size=(20, d, d)), rng.normal(size=(20, d, 1))
    stress = idealisation.symmetric_part(matrices)
    matrices = (matrices + matrices.swapaxes(1, 2)) / 2
    assert idealisation.as_matrices(stress) == pytest.approx(matrices)
    assert idealisation.as_matrices(idealisation.identity) == pytest.approx(np.eye(d))
    tractions = idealisation.traction(normals[..., 0]) @ stress[..., None]
    assert tractions == pytest.approx(matrices @ normals)

    # The components that it leaves open must not widen the circle.
    principal = np.linalg.eigvalsh(THREE_D.as_matrices(idealisation.stress_in_3d(stress)))
    centre, radius = idealisation.mohr_circle(stress)
    assert centre - radius == pytest.approx(principal[:, 0])
    assert centre + radius == pytest.approx(principal[:, 2])
