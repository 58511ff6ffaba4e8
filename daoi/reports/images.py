"""The error that neighbouring pixels share: haze, thin cloud, and the retrieval's own assumptions."""

from dataclasses import replace

import numpy as np

from daoi.model.axes import OfAnImage
from daoi.model.component import Belief, Component
from daoi.model.correlations import Exponential
from daoi.model.expectations import typical_error
from daoi.model.parameters import UNKNOWN
from daoi.model.variable import VariableErrors
from daoi.observations.table import PIXELS, is_pixel
from daoi.reports.reports import Reports
from daoi.reports.sample import steadied

SHARED = 0.4  # of a pixel's stated error, before the reports. With none stated, that is half of a forecast's
WIDTH = 0.5  # of the prior of its logarithm
LENGTH_KM = 50  # the likeliest scale


def with_shared_error(errors: VariableErrors, reports: Reports) -> VariableErrors:
    """It is in every model, unless R is given: an image alone cannot show that it has none."""
    rows = reports.rows[reports.used & is_pixel(reports.rows)]
    if not len(rows) or errors.observation or not np.isnan(errors.sigma_o):
        return errors
    typical = typical_error(reports.key, reports.forecast.units)
    spread = steadied(rows["omb"].to_numpy(), typical)
    of_a_pixel = (rows["sigma_o"] * np.sqrt(rows[PIXELS])).median()
    share = SHARED * np.nan_to_num(of_a_pixel, nan=np.fmin(typical, spread) / 2) / spread
    belief = Belief(float(share), WIDTH, length_km=LENGTH_KM)
    return replace(errors, observation=(Component(UNKNOWN, Exponential(), UNKNOWN, (OfAnImage(),), belief=belief),))
