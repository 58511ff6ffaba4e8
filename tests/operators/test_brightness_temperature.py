import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.upper_air import atmosphere, column, rows


@pytest.mark.parametrize("kind", ["weight", "weighting_function"])
def test_a_brightness_temperature_corrects_the_levels_that_its_channel_sees(cli, kind):
    p, given = np.array([1000, 850, 700, 500, 400.0]), np.array([0, 1, 3, 2, 0.0])
    channels = pd.DataFrame({"channel": ["A"] * 5 + ["high"] * 2, "pressure": [*p, 200, 10], kind: [*given, 1, 1]})
    channels.to_csv("channels.csv", index=False)
    weights = given * (np.gradient(np.log(p)) if kind != "weight" else 1)
    weights /= weights.sum()
    atmosphere(["t"]).to_netcdf("b.nc")
    rows("tb", weights @ column("t", p) + 1, channel=["A", "high"], station="sat").to_csv("y.csv")
    flags = [
        "--sigma-b",
        1,
        "--sigma-o",
        0.5,
        "--length-scale",
        "100km",
        "--vertical-scale",
        "0.2lnp",
        "--feedback",
        "f.csv",
    ]
    cli("analyse", "-b", "b.nc", "-y", "y.csv", "--channels", "channels.csv", "-o", "a.nc", *flags)
    assert list(pd.read_csv("f.csv")["status"]) == ["used", "outside"]
    C = np.exp(-0.5 * (np.subtract.outer(np.log(p), np.log(p)) / 0.2) ** 2)
    found = xr.load_dataset("a.nc")["t_increment"].sel(lat=45, lon=10, level=p)
    np.testing.assert_allclose(found, C @ weights / (weights @ C @ weights + 0.25), atol=1e-9)
