"""The biases that a table gives for reports."""

import numpy as np
import pandas as pd

from daoi import units
from daoi.arrays import Floats
from daoi.faults import DataError
from daoi.observations.table import station_keys
from daoi.operators.indirect import AnyForecast
from daoi.per_variable import means


def tabulated(rows: pd.DataFrame, table: pd.DataFrame, forecast: AnyForecast) -> Floats:
    """Each row's bias: its station's, else its type's, else the variable's, else zero."""
    unit = forecast.units
    text = table.reindex(columns=["variable", "station", "type", "units"]).astype("str").fillna("")
    is_mine = np.array([not given or means(given, forecast.key, forecast.name) for given in text["variable"]], bool)
    text = text[is_mine]
    bias = table["bias"][is_mine].astype(float)
    for stated in set(text["units"]) - {""} if unit else ():
        if (conversion := units.conversion(stated, unit)) is None:
            raise DataError(
                f"--bias: the biases of {forecast.key} are in {stated}, but the field is in {unit}.\n"
                "Correct their units."
            )
        bias = bias.mask(text["units"] == stated, bias * conversion[0])

    def lookup(of_rows: pd.Series, names: pd.Series, applies: pd.Series) -> pd.Series:
        return of_rows.map(dict(zip(names[applies], bias[applies], strict=True))).astype(float)

    by_station = lookup(station_keys(rows["station"]), station_keys(text["station"]), text["station"] != "")
    by_type = lookup(rows["type"], text["type"], (text["station"] == "") & (text["type"] != ""))
    overall = bias[(text["station"] == "") & (text["type"] == "")]
    return by_station.fillna(by_type).fillna(overall.iloc[-1] if len(overall) else 0.0).to_numpy()
