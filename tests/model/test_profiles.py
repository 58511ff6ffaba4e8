import tomllib

import numpy as np
import pytest

import daoi
from tests.support import B
from tests.upper_air import atmosphere, column, rows

PROFILES = """
[t]
sigma_o = { 850hPa = 0.5, 300hPa = 2 }
[[t.background]]
sigma = { 850hPa = 1, 300hPa = 3 }
length_scale = { 850hPa = "100km", 300hPa = "400km" }
vertical_scale = "0.01lnp"
"""


@pytest.mark.parametrize("select", [False, True], ids=["all levels", "one level"])
@pytest.mark.parametrize("p", [1000, 500, 300])
def test_sigmas_and_length_scales_vary_with_level(p, select):
    share = np.clip(np.log(850 / p) / np.log(850 / 300), 0, 1)
    sigma_b, sigma_o, length = 1 + 2 * share, 0.5 + 1.5 * share, 100 + 300 * share
    errors = tomllib.loads(daoi.ErrorModel.from_dict(tomllib.loads(PROFILES)).to_toml())
    found = daoi.analyse(
        atmosphere(["t"]), rows("t", column("t", p) + 1, p), errors=errors, select={"level": p} if select else {}
    )
    expected = B(([45], [10]), ([47], [10]), sigma_b, length)[0, 0] / (sigma_b**2 + sigma_o**2)
    assert found.dataset["t_increment"].sel(level=p, lat=47, lon=10) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("850hPa = 1,", "850 = 1,", "level with its unit"),
        ("850hPa = 1,", "1km = 1,", "one kind of unit"),
        ("850hPa = 1,", "850hPa = -1,", "above zero"),
        ("[t]", "[balance]\ncoupling = 2\n[t]", "from 0 to 1"),
        ("[t]", "[balance]\nkind = 'cyclostrophic'\n[t]", "no kind"),
    ],
)
def test_a_bad_profile_or_balance_is_refused(old, new, message):
    with pytest.raises(daoi.DataError, match=message):
        daoi.ErrorModel.from_dict(tomllib.loads(PROFILES.replace(old, new)))
