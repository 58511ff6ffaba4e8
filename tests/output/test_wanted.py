from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import daoi
from daoi.background.field import Field
from daoi.io.formats import read_layers
from daoi.io.source import open_source
from tests.io.grib_files import message
from tests.support import DEEP, FLAGS
from tests.upper_air import LEVELS, atmosphere, rows


@pytest.mark.parametrize("output", ["a.grib", "a.nc"])
def test_grib_levels_are_written_back_each_to_its_own(cli, output):
    Path("b.grib").write_bytes(b"".join(message(200 + p / 10, "t", level=p) for p in (500, 850, 300)))
    rows("t", 251, 500, 50, 6).to_csv("y.csv")
    cli("analyse", "-b", "b.grib", "-y", "y.csv", "-o", output, *FLAGS, "--vertical-scale", "0.5lnp")
    found = {x.level.value: Field([x]).values().max() for x in read_layers(open_source(output)) if x.name == "t"}
    assert found == pytest.approx(
        {p: 200 + p / 10 + 0.9 * np.exp(-2 * np.log(p / 500) ** 2) for p in (300, 500, 850)}, abs=1e-3
    )


def test_points_and_another_grid_agree_with_the_own_grid():
    arguments = atmosphere(["t"]), rows("t", 260, 550)
    own = daoi.analyse(*arguments, **DEEP).dataset.sel(lat=46, lon=10)
    other = daoi.analyse(*arguments, grid="8/12/44/48/2", **DEEP).dataset.sel(latitude=46, longitude=10)
    at = daoi.analyse(*arguments, at=pd.DataFrame({"lat": 46, "lon": 10, "pressure": LEVELS}), **DEEP).dataset
    for name in ("t", "t_variance"):
        np.testing.assert_allclose([other[name], at[name]], [own[name]] * 2)
