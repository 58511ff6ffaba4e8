"""The error that neighbouring pixels share: haze, thin cloud, and the retrieval's own assumptions."""

from dataclasses import replace

import numpy as np

from daoi.model.axes import OfAnImage
from daoi.model.component import Belief, Component
from daoi.model.correlations import Soar
from daoi.model.expectations import typical_error
from daoi.model.parameters import UNKNOWN
from daoi.model.variable import VariableErrors
from daoi.observations.table import PIXELS, SIGMA_SHARED, is_pixel
from daoi.reports.reports import Reports
from daoi.reports.sample import steadied

LEAST_SHARED = 0.04  # of a pixel's error: so much of it is expected to be shared, whatever the file states
PRIOR_WIDTHS = 1.0, 0.25  # of ln σ of the shared error: with no stated size, and with one
LENGTH_KM = 30  # the likeliest scale


def with_shared_error(errors: VariableErrors, reports: Reports) -> VariableErrors:
    """Add to R a correlated error of the pixels, whose size and scale are to be fitted.

    It is added whenever pixels are used and R is not given, as an image alone cannot show that it has no such error.
    """
    rows = reports.rows[reports.used & is_pixel(reports.rows)]
    if not len(rows) or errors.observation or not np.isnan(errors.sigma_o):
        return errors
    typical = typical_error(reports.key, reports.forecast.units)
    spread = steadied(rows["omb"].to_numpy(), typical)
    of_a_pixel = (rows["sigma_o"] * np.sqrt(rows[PIXELS])).median()
    stated = np.nan_to_num(rows[SIGMA_SHARED].median()) if SIGMA_SHARED in rows else 0.0
    size = np.hypot(stated, LEAST_SHARED * np.nan_to_num(of_a_pixel, nan=np.fmin(typical, spread)))
    belief = Belief(float(size / spread), float(np.interp(stated / size, (0, 1), PRIOR_WIDTHS)), length_km=LENGTH_KM)
    return replace(errors, observation=(Component(UNKNOWN, Soar(), UNKNOWN, (OfAnImage(),), belief=belief),))
