"""Clear-sky brightness temperature: the mean of the temperatures in a column, with each channel's fixed weights."""

import numpy as np
import pandas as pd

from daoi import units
from daoi.arrays import Floats
from daoi.faults import DataError, listing
from daoi.observations.headings import split_unit
from daoi.observations.numbers import as_text, numbers
from daoi.observations.reports import HIGHEST_HPA
from daoi.observations.table import origin_of
from daoi.operators.base import Operator, State

MOST_LEVELS = 200
BEYOND = 0.1  # of a channel's weight may lie above or below the model, and is given to its nearest level


def _channels(table: pd.DataFrame) -> dict[str, Floats]:
    """For each channel, its pressures in hPa and their weights, which add up to 1."""
    origin = origin_of(table)
    headings = {split_unit(str(h))[0].lower(): h for h in table.columns}
    kind = next((name for name in ("weight", "weighting_function") if name in headings), None)
    if kind is None or not {"channel", "pressure"} <= set(headings) or not len(table):
        raise DataError(
            f"{origin.name}: a table of channels has rows of channel, pressure, and weight or weighting_function; "
            f"this has {listing(table.columns)}.\nName its columns so."
        )
    hpa, weight = (numbers(table[headings[name]], origin, None) for name in ("pressure", kind))
    unit = split_unit(str(headings["pressure"]))[1] or ("Pa" if (hpa > HIGHEST_HPA).any() else "hPa")
    hpa = hpa * units.factor(unit, "hPa", np.nan)
    if len(bad := np.flatnonzero(~((hpa > 0) & (weight >= 0)))):
        raise DataError(
            f"{origin.place(headings[kind], table.index[bad[0]])}: each row needs a pressure above zero and a weight "
            "that is not negative.\nCorrect it."
        )
    channels = {}
    for name, rows in table.groupby(as_text(table[headings["channel"]])).indices.items():
        rows = rows[np.argsort(hpa[rows])]
        weighting = weight[rows]
        steps = np.diff(np.log(hpa[rows]))
        if kind != "weight":  # per unit of ln p, by the trapezium rule
            weighting = weighting * (np.append(steps, 0) + np.append(0, steps))
        if not weighting.sum() > 0 or not steps.all() or len(rows) > MOST_LEVELS:
            raise DataError(
                f"{origin.name}: channel {name} needs some weight, on at most {MOST_LEVELS} different pressures.\n"
                "Correct its rows."
            )
        channels[str(name)] = np.array([hpa[rows], weighting / weighting.sum()])[:, weighting > 0]
    return channels


class BrightnessTemperature(Operator):
    name = "tb"
    units = "K"
    aliases = ("brightness_temperature",)
    analyses = ("t",)
    reads = ("p",)
    limits = (100.0, 350.0)
    distinct = ("channel",)
    is_linear = needs_levels = extends = True

    def __init__(self, table: pd.DataFrame) -> None:
        channels = _channels(table)
        self.names = pd.Index(channels)
        self.source = origin_of(table).name
        width = max(c.shape[1] for c in channels.values())
        self.levels = np.array([np.pad(hpa, (0, width - len(hpa)), "edge") for hpa, _ in channels.values()])
        self.weights = np.array([np.pad(weight, (0, width - len(weight))) for _, weight in channels.values()])

    def _numbers(self, rows: pd.DataFrame) -> Floats:
        labels = as_text(rows["channel"])
        if (number := self.names.get_indexer(labels)).min(initial=0) < 0:
            raise DataError(
                f"{self.source} has no channel {labels.iloc[number.argmin()]!r}, which the observations use; it has "
                f"{listing(self.names)}.\nAdd its weights."
            )
        return number

    def pressures(self, rows: pd.DataFrame) -> Floats:
        return self.levels[self._numbers(rows)]

    def simulate(self, x: State, rows: pd.DataFrame) -> tuple[Floats, State]:
        weights = self.weights[self._numbers(rows)]
        beyond = (weights * ~np.isclose(x["p"], 100 * self.pressures(rows), rtol=1e-3)).sum(axis=1)
        return np.where(beyond > BEYOND, np.nan, (weights * x["t"]).sum(axis=1)), {"t": weights}
