"""Reports that are used on their own analysis count twice: the fit then takes the background for nearly perfect."""

import logging

import numpy as np
import pandas as pd
import xarray as xr

from daoi.analysis.comparing import Compared
from daoi.background.layers import Slice
from daoi.faults import DataError
from daoi.reports import fingerprint

log = logging.getLogger("daoi")

MOSTLY = 0.5  # of the earlier run's reports. Without times, a few of another day's are the same by chance


def check_not_reused(compared: Compared, time: pd.Timestamp | None) -> None:
    """With errors that the user gives, a second pass is taken to be meant."""
    for key, reports in compared.reports.items():
        field = reports.forecast.field
        if not field or reports.operator or not reports.used.any():
            continue
        layer = field.layers[field.nearest(time)]
        rows = reports.rows[reports.used]
        file = layer.origin.file if isinstance(layer.origin, Slice) else xr.Dataset()
        is_of_a_series = file.sizes.get("time", 1) > 1  # whose sample says little of any one time
        share = np.nan if is_of_a_series else fingerprint.match(layer, key, rows).reports
        is_same_time = layer.valid_time in (time, None)
        has_times = rows["time"].notna().all()
        if share >= MOSTLY and is_same_time and compared.errors[key].is_free:
            raise DataError(
                f"{field} is daoi's analysis of these same reports, which would now count twice.\n"
                "Run again from the background that it was made from, with all the reports."
            )
        if share >= MOSTLY or (share > 0 and has_times):
            log.warning(
                f"{field} is an analysis that has already used some of these reports, and they now count twice.\n"
                "Leave them out, as with a narrower --window."
            )
        if np.isnan(share) and time and layer.valid_time == time and f"{layer.name}_increment" in file:
            log.warning(f"{field} is already an analysis for this time. Any report that it used now counts twice.")
