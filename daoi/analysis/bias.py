"""Remove biases from innovations."""

import numpy as np
import pandas as pd

from daoi import units
from daoi.analysis.compare import same_stations
from daoi.analysis.options import means
from daoi.arrays import Floats
from daoi.faults import DataError


def tabulated(rows: pd.DataFrame, table: pd.DataFrame, key: str, name: str, unit: str) -> Floats:
    """Each row's bias: its station's, else its type's, else the variable's, else zero."""
    text = table.reindex(columns=["variable", "station", "type", "units"]).astype("str").fillna("")
    own = np.array([not given or means(given, key, name) for given in text["variable"]], bool)
    text, bias = text[own], table["bias"][own].astype(float)
    for stated in set(text["units"]) - {""} if unit else ():
        if (conversion := units.conversion(stated, unit)) is None:
            raise DataError(
                f"--bias: the biases of {key} are in {stated}, but the field is in {unit}.\nCorrect their units."
            )
        bias = bias.mask(text["units"] == stated, bias * conversion[0])

    def lookup(own_names: pd.Series, names: pd.Series, applies: pd.Series) -> pd.Series:
        return own_names.map(dict(zip(names[applies], bias[applies], strict=True))).astype(float)

    by_station = lookup(same_stations(rows["station"]), same_stations(text["station"]), text["station"] != "")
    by_type = lookup(rows["type"], text["type"], (text["station"] == "") & (text["type"] != ""))
    overall = bias[(text["station"] == "") & (text["type"] == "")]
    return by_station.fillna(by_type).fillna(overall.iloc[-1] if len(overall) else 0.0).to_numpy()
