"""A background that holds for a month, or a day, of any year."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from daoi.background.layers import Layer

MONTH = "month"
DAYS = ("dayofyear", "day_of_year", "doy")
_LEAP_YEAR = pd.Timestamp("2000-01-01")


def season_of(layer: Layer) -> pd.Timestamp | None:
    """A time in some year at which it holds, if it is a climatology's."""
    if layer.valid_time:
        return layer.valid_time if layer.is_climatology else None
    if layer.labels.get(MONTH) in range(1, 13):
        return _LEAP_YEAR.replace(month=int(layer.labels[MONTH]), day=15)
    day = next((layer.labels[name] for name in DAYS if layer.labels.get(name) in range(1, 367)), None)
    return day and _LEAP_YEAR + pd.Timedelta(days=day - 1)


def in_years(layers: Sequence[Layer], years: range) -> list[Layer] | None:
    """With each layer of a climatology once for each year. None if there is none that changes through the year."""
    seasons = list(map(season_of, layers))
    if len(set(seasons) - {None}) < 2:
        return None
    dated = [layer for layer, season in zip(layers, seasons, strict=True) if season is None]
    for layer, season in zip(layers, seasons, strict=True):
        labels = {name: value for name, value in layer.labels.items() if name not in (MONTH, *DAYS)}
        for year in years:
            if season and (time := season + pd.DateOffset(year=year)).day == season.day:  # unless it is 29 February
                dated.append(replace(layer, valid_time=time, labels=labels, period_h=None, is_climatology=True))
    return dated
