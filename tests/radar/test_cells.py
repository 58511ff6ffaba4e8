import numpy as np
import pytest
import xarray as xr

import daoi
from tests.storms import ERRORS, FLAGS, air, echo


@pytest.mark.parametrize("solver", ["global", "box", "point"])
def test_a_cell_beside_clear_air_stays_in_its_place_and_nothing_is_negative(solver):
    background = air(qr=-1e-9)
    lat, lon = (x.ravel() for x in np.meshgrid(background["lat"], background["lon"]))
    dbz = np.where(np.hypot(lat - 20, lon - 10) < 0.07, 45.0, -32)
    found = daoi.analyse(background, echo(dbz, lat=lat, lon=lon), solver=solver, **ERRORS | {"length_scale": "4km"})
    assert np.sqrt((found.feedback["oma"] ** 2).mean()) < 1.5
    assert found.dataset["qr"].min() == 0


def test_the_gates_of_a_cell_are_averaged_in_linear_z_and_a_table_can_be_read_again(cli):
    air().to_netcdf("b.nc")
    echo(
        [40, 30, -32, np.nan, 20.0],
        lat=[20.001, 20.002, 20, 20, 20.1],
        station="KXYZ",
        height=[3300, 3400, 3500, 3400, 3400.0],
    ).to_csv("y.csv", index=False)
    first = cli("innovations", "-b", "b.nc", "-y", "y.csv")
    assert list(first.table["status"]) == ["thinned"] * 3 + ["missing", "used", "used"]
    assert first.table.iloc[-1][["value", "gates", "height"]].tolist() == pytest.approx(
        [10 * np.log10(11_000 / 3), 3, 3400]
    )
    assert "no hail, which counts as zero" in first.err
    cli("analyse", "-b", "b.nc", "-y", "-", "-o", "piped.nc", *FLAGS, stdin=first.out.encode())
    cli("analyse", "-b", "b.nc", "-y", "y.csv", "-o", "direct.nc", *FLAGS)
    xr.testing.assert_allclose(xr.load_dataset("piped.nc"), xr.load_dataset("direct.nc"))
