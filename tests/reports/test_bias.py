import numpy as np
import pandas as pd

import daoi
from tests.support import GIVEN, blue, field, flat, grid_points, places, reports, twin_reports


class TestBias:
    table = twin_reports(0, 60).assign(t2m=lambda t: t["t2m"] + 3)
    d = table["t2m"].to_numpy() - 280
    centred = blue(grid_points(field()), places(table), d - d.mean())[0]

    def test_the_observations_bias_is_removed_from_them(self):
        found = daoi.analyse(field(), self.table, bias="mean", **GIVEN)
        np.testing.assert_allclose(found.feedback["bias"], self.d.mean())
        np.testing.assert_allclose(flat(found)[0], self.centred, atol=1e-9)

    def test_the_backgrounds_bias_is_added_to_it_everywhere(self):
        found = daoi.analyse(field(), self.table, background_bias="mean", **GIVEN)
        np.testing.assert_allclose(found.feedback["background"], 280 + self.d.mean())
        np.testing.assert_allclose(found.dataset["t2m"].values.ravel(), 280 + self.d.mean() + self.centred, atol=1e-9)
        np.testing.assert_allclose(found.dataset["t2m"] - found.dataset["t2m_increment"], 280)

    def test_a_stations_own_bias_comes_before_its_types(self):
        biases = pd.DataFrame(
            {
                "station": ["S0", "", "S2"],
                "type": ["", "ship", ""],
                "variable": ["t2m", "t2m", "msl"],
                "bias": [1.0, 2, 3],
            }
        )
        found = daoi.innovations(field(), reports([50, 51, 52], 6, 283, type=["ship", "ship", "synop"]), bias=biases)
        assert found[["bias", "omb"]].values.tolist() == [[1, 2], [2, 1], [0, 3]]
