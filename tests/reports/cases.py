import pandas as pd
import xarray as xr

from tests.support import field

NOON = pd.Timestamp("2020-06-01T12:00")


def at_hours(*hours):
    return xr.concat(
        [field(280.0 + hour).expand_dims(time=[NOON + pd.Timedelta(hours=hour)]) for hour in hours], "time"
    )
