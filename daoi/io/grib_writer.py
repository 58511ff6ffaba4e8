"""An analysis as GRIB, cloned from the background's own messages."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from daoi.arrays import Floats
from daoi.background.layers import Layer
from daoi.faults import DataError
from daoi.io.eccodes_library import eccodes
from daoi.io.grib_reader import scan_order, time_in

# isort: split
from cfgrib.messages import MISSING_VAUE_INDICATOR, Message

RESOLUTION = 1e-4  # of the largest increment
_ANALYSIS = 0  # GRIB 2 code table 4.3
_ANALYSIS_ERROR = 7


def _set_start(message: Message, time: pd.Timestamp) -> None:
    message["dataDate"] = int(f"{time:%Y%m%d}")
    message["dataTime"] = int(f"{time:%H%M}")


def _clone(layer: Layer, edition: int | None) -> Message:
    message = Message.from_message(layer.origin.message())
    if edition and message["edition"] != edition:
        message["edition"] = edition
        message["missingValue"] = MISSING_VAUE_INDICATOR
    return message


def _mark_as_analysis(message: Message, time: pd.Timestamp, hours: float | None, is_error: bool) -> None:
    if message["stepType"] == "instant":
        message["step"] = round(hours or 0)  # only ECMWF's totals from the start have a period
        _set_start(message, time - pd.Timedelta(hours=round(hours or 0)))
    else:  # a sum or an extreme keeps its period, which ends at the analysis time
        minutes = round(60 * (hours or 0))
        if minutes % 60:
            message["stepUnits"] = "m"
            message["stepRange"] = f"0m-{minutes}m" if message["edition"] == 2 else f"0-{minutes}"
        elif hours is not None:
            message["stepUnits"] = "h"
            message["stepRange"] = f"0-{minutes // 60}"
        _end_at(message, time)
    if message.get("marsType") is not None:
        message["marsType"] = "ea" if is_error else "an"
    if message["edition"] == 2:
        message["typeOfProcessedData"] = message["significanceOfReferenceTime"] = _ANALYSIS
        if message.get("typeOfGeneratingProcess") is not None:
            message["typeOfGeneratingProcess"] = _ANALYSIS_ERROR if is_error else _ANALYSIS


def _end_at(message: Message, time: pd.Timestamp) -> None:
    """Move the message's start so that it is valid at this time."""
    start = time_in(message, "dataDate", "dataTime")
    valid = time_in(message, "validityDate", "validityTime")
    if valid != time:
        steps = message["stepRange"]
        _set_start(message, start + (time - valid))
        message["stepRange"] = steps  # GRIB 2 also states the period's end, which this recomputes


def _set_values(message: Message, values: Floats, smallest: float) -> None:
    stored = values.astype(float).ravel()
    if (order := scan_order(message)) is not None:
        stored[order.ravel()] = values.ravel()
    missing = np.isnan(stored)
    span = float(np.ptp(stored[~missing])) if not missing.all() else 0.0
    needed = math.ceil(math.log2(span / smallest + 1)) if smallest > 0 else 0
    bits = min(max(needed, message["bitsPerValue"], 16), 30)
    if message["packingType"] != "grid_simple":  # the others have their own limits on bits and missing values
        message["packingType"] = "grid_simple"
    message["decimalScaleFactor"] = 0
    message["bitmapPresent"] = int(missing.any())
    message["bitsPerValue"] = bits
    eccodes.codes_set_values(message.codes_id, np.where(missing, MISSING_VAUE_INDICATOR, stored))


def write_grib(
    path: Path,
    fields: Iterable[tuple[Layer, Floats, Floats]],
    carried: Iterable[Layer],
    time: pd.Timestamp,
    edition: int | None,
    is_error: bool = False,
) -> None:
    """`fields` holds the layer to clone, its new values, and the changes that the packing must not lose."""
    with path.open("wb") as file:
        try:
            for layer, values, changes in fields:
                message = _clone(layer, edition)
                message.errors = "raise"
                _mark_as_analysis(message, time, layer.period_h, is_error)
                _set_values(message, values, RESOLUTION * float(np.nanmax(np.abs(changes), initial=0)))
                file.write(eccodes.codes_get_message(message.codes_id))
            for layer in carried:
                message = _clone(layer, edition)
                _end_at(message, time)
                file.write(eccodes.codes_get_message(message.codes_id))
        except (eccodes.CodesInternalError, KeyError) as cause:
            raise DataError(
                f'{layer.source}, "{layer.name}": ecCodes cannot write this message again ({cause}).\n'
                "Write netCDF (.nc) instead, or .grib to keep the background's edition."
            ) from None
