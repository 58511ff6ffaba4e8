import numpy as np
import pytest

from daoi.grids.sphere import to_xyz
from daoi.model.axes import Anisotropy, Land, Vertical
from daoi.model.component import Component
from daoi.model.correlations import Exponential, Gaussian, Soar
from daoi.model.covariance import Covariance
from daoi.model.points import ELEVATION, LAND, Points
from daoi.solvers.products import expansions
from tests.support import needs_loops

REGION, POLE, GLOBE = ((44, 48), (5, 11)), ((87, 90), (-180, 180)), ((-90, 90), (-180, 180))


def hills(rng, count, box):
    lat, lon = (rng.uniform(*ends, count) for ends in box)
    height = 900 * (1 + np.sin(3 * lat) * np.cos(2 * lon)) * rng.random(count)
    return Points(to_xyz(lat, lon), {ELEVATION: height, LAND: 1.0 * (np.sin(lon) > 0)})


@needs_loops
@pytest.mark.parametrize(
    ("component", "box"),
    [
        (Component(1, Exponential(), 200, (Vertical(1500),)), REGION),
        (Component(1, Exponential(), 150, (Vertical(3000),)), POLE),
        (Component(1, Exponential(), 3000, (Vertical(9000),)), GLOBE),
        (Component(1, Soar(), 100, (Vertical(2000), Land(1.0))), REGION),
        (Component(1, Gaussian(), 150, (Vertical(2000),)), REGION),
        (Component(1, Exponential(), 200, (Anisotropy(2, 30, (46, 8)),)), REGION),
    ],
)
def test_every_correlation_is_as_near_as_asked(component, box, monkeypatch):
    """Each column of the weights picks out one source."""
    meshes = []
    monkeypatch.setattr(
        expansions._Mesh, "__init__", lambda *given, made=expansions._Mesh.__init__: meshes.append(made(*given))
    )
    rng = np.random.default_rng(0)
    B = Covariance.of([component])
    sources, targets = hills(rng, 1500, box), hills(rng, 40_000, box)
    rows = B.compiled.rows
    sums = expansions.expanded_sums(
        B.shapes[0], B.compiled, rows(sources), np.eye(1500, 8), rows(targets), 1e-5, np.inf, float
    )
    assert meshes
    assert np.abs(sums - B.shapes[0].between(targets, sources[:8])).max() < 1e-5
