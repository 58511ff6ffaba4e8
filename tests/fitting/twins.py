import numpy as np

import daoi
from tests.support import NOWHERE, draw, field, reports

WIDE_FIELD = field(lat=np.arange(35, 66.0), lon=np.arange(-20, 26.0))


def fitted(table, background=WIDE_FIELD, **options):
    return daoi.analyse(background, table, at=NOWHERE, **options)


def summary(model):
    return model.sigma_b, model.sigma_o, model.background[0].length_scale_km


def pooled_tables(covariance, where, times=12, **columns):
    rng = np.random.default_rng(5)
    return [
        daoi.innovations(WIDE_FIELD, reports(*where, 280 + draw(rng, covariance), **columns), qc="none")
        for _ in range(times)
    ]
