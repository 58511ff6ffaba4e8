import pandas as pd
import pytest
import xarray as xr

from tests.observations.tables import NOON
from tests.support import field

UNITS = {"t2m": "K", "sst": "K", "u10": "m s-1", "v10": "m s-1", "si10": "m s-1", "tp": "kg m-2", "sde": "m", "r2": "%"}
UNITS |= {"tmax": "K", "tmin": "K", "msl": "Pa", "pm25": "ug m-3", "sd": "m"}
USUAL = {"t2m": 280.0, "sst": 290.0, "tp": 3.0, "r2": 70.0, "tmax": 283.0, "tmin": 275.0, "msl": 101_000.0}


@pytest.fixture
def compare(cli, tmp_path):
    def innovations(content, *flags, of=("t2m",), status=0, time=NOON):
        fields = [field(USUAL.get(name, 0.3), name=name, units=UNITS[name], time=pd.Timestamp(time)) for name in of]
        (tmp_path / "fc.nc").unlink(missing_ok=True)
        xr.merge(fields, compat="equals").to_netcdf("fc.nc")
        (tmp_path / "obs.csv").write_text(content, "utf-8")
        return cli("innovations", "-b", "fc.nc", "-y", "obs.csv", "--qc", "none", *flags, status=status)

    return innovations
