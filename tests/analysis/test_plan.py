import xarray as xr

import daoi
from tests.support import GIVEN, field
from tests.upper_air import rows


def test_on_one_level_an_indirect_variable_joins_a_run_only_if_asked_for_or_needed():
    background, table = xr.merge([field(), field(275.0, name="d2m")]), rows(["t2m", "r2"], [281, 90.0], lat=50, lon=6)
    assert "d2m_increment" not in daoi.analyse(background, table, **GIVEN).dataset
    for asked in ("d2m", "r2"):
        assert daoi.analyse(background, table, var=asked, **GIVEN).dataset["d2m_increment"].max() > 1
