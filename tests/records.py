"""A network's record, drawn from the model that a series assumes."""

import numpy as np
import pandas as pd

from tests.support import B, draw, scattered

DAYS = pd.date_range("2020-01-01", periods=400)


def network(seed, stations, days, withheld=0, lasting=1.0):
    """The reports, and those of some more stations. Each place has a mean, and each station a lasting error."""
    rng = np.random.default_rng(seed)
    count = stations + withheld
    where = scattered(rng, count, (47, 53), (3, 9))
    means = draw(rng, B(where, where, 2, 200, "soar")) + lasting * rng.standard_normal(count)
    weather = np.linalg.cholesky(B(where, where, 1.5, 150, "exponential") + 0.09 * np.eye(count))
    sizes = np.exp(0.4 * np.sin(np.arange(days) / 5))
    values = (
        280
        + means
        + 4 * np.sin(np.arange(days) / 9)[:, None]
        + sizes[:, None] * (rng.standard_normal((days, count)) @ weather.T)
    )
    columns = {"station": [f"S{k}" for k in range(count)], "lat": where[0], "lon": where[1]}
    table = pd.DataFrame({name: np.tile(x, days) for name, x in columns.items()}).assign(
        time=DAYS[:days].repeat(count), t2m=values.ravel()
    )
    is_used = np.tile(np.arange(count) < stations, days)
    return table[is_used].reset_index(drop=True), table[~is_used].reset_index(drop=True)
