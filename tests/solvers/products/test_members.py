import numpy as np
import pytest

from daoi.grids.sphere import to_xyz
from daoi.model.component import Component
from daoi.model.correlations import Gaussian
from daoi.model.ensemble import Ensemble
from daoi.model.points import DEPARTURES, Points
from daoi.model.scalar import Scalar
from daoi.solvers.footprints import Footprints
from daoi.solvers.products import members
from tests.support import needs_loops


@needs_loops
@pytest.mark.parametrize(("length_km", "expands"), [(10, False), (250, True)])
def test_on_one_level_it_is_the_plain_product(monkeypatch, length_km, expands):
    monkeypatch.setattr(members, "SUMS_AT_A_TIME", 70_000)  # so that columns and targets both go in parts
    rng = np.random.default_rng(0)
    sources, targets = (
        Points(to_xyz(*rng.uniform(44, 50, (2, count))), {DEPARTURES: rng.standard_normal((count, 7)) / 7**0.5})
        for count in (9000, 6000)
    )
    term = Ensemble(Scalar.of(Component(0.8, Gaussian(), length_km)))
    product = members.ByMembers(term, Footprints(sources), 1e-3, False).within(1e-8)
    w = rng.standard_normal((len(sources), 2))
    allowed = 1e-8 * len(w)
    assert product.wants_large_tiles == expands
    np.testing.assert_allclose(product.at_sources(w)[::30], term.block(sources[::30], sources) @ w, 0, allowed)
    found = product.at(Footprints(targets), product.state(w))
    np.testing.assert_allclose(found[::30], term.block(targets[::30], sources) @ w, 0, allowed)
