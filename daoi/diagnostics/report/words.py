"""What was assumed about a variable, in sentences."""

import math
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from daoi.background.layers import Layer, Slice
from daoi.diagnostics.records import has_no_forecast
from daoi.diagnostics.tables import shown
from daoi.faults import DataError
from daoi.model.amplitudes import Growing
from daoi.model.axes import Vertical
from daoi.model.description import describe
from daoi.model.error_model import ErrorModel
from daoi.model.points import AMOUNT, TERRAIN
from daoi.model.variable import VariableErrors
from daoi.observations.table import SHIFT


class Words(NamedTuple):
    sentences: list[str]
    details: str  # the model as a run prints it


def _stored(variable: str, analysis: Sequence[Layer]) -> VariableErrors | None:
    """The errors that an analysis file was made with, unless they need other files."""
    origin = analysis[0].origin if analysis else None
    text = origin.file.attrs.get("daoi_error_model", "") if isinstance(origin, Slice) else ""
    try:
        return ErrorModel.from_dict(tomllib.loads(text)).variables.get(variable)
    except (DataError, tomllib.TOMLDecodeError):
        return None


def _of_shift(rows: pd.DataFrame, unit: str) -> Iterator[str]:
    shifts = rows[SHIFT].dropna() if SHIFT in rows else []
    if len(shifts):
        low, high = (f"{shift:+.3g}" for shift in (min(shifts), max(shifts)))
        yield f"The background was shifted by {low if low == high else f'{low} to {high}'}{unit} before the analysis."
    elif "withheld" in rows and not has_no_forecast(rows):
        yield "The background was not shifted."


def _of_model(model: VariableErrors) -> Iterator[str]:
    flat = sorted((c for c in model.background if not c.is_terrain), key=lambda c: c.length_scale_km)
    if flat:
        scales = " and ".join(f"{shown(c.length_scale_km)} km" for c in flat)
        yield f"The background's errors are alike over about {scales}."
    if any(c.part(Vertical) for c in flat):
        yield "A report counts for less at other heights."
    amplitudes = {part.trait for c in model.background if (part := c.part(Growing))}
    if amplitudes & set(TERRAIN):
        yield "The errors are larger in high or rough terrain."
    if AMOUNT in amplitudes:
        yield "The errors grow with the background's amount."
    if model.predictors:
        yield f"A weight is estimated for each of: {', '.join(model.predictors)}."


def in_words(
    variable: str,
    rows: pd.DataFrame,
    figures: Mapping[str, Any],
    analysis: Sequence[Layer],
    refitted: VariableErrors | None,
) -> Words:
    """The model is the analysis file's if there is one, and else that which was fitted to the table for the charts."""
    unit = f" {figures['units']}".rstrip()
    sentences = list(_of_shift(rows, unit))
    if figures["used"] and figures["omb_mean"] and not has_no_forecast(rows):
        mean = figures["omb_mean"]
        sentences.append(
            f"The reports are {shown(abs(mean))}{unit} {'below' if mean < 0 else 'above'} the background on average."
        )
    if math.isfinite(figures.get("sigma_b", math.nan)):
        sigma_b, sigma_o = (shown(figures[name]) + unit for name in ("sigma_b", "sigma_o"))
        sentences.append(f"The run took the background to be about {sigma_b} off, and a report about {sigma_o}.")
    stored = _stored(variable, analysis)
    if not (model := stored or refitted):
        return Words(sentences, "")
    sentences += [] if stored else ["What follows is fitted afresh to this table."]
    return Words([*sentences, *_of_model(model)], describe(model, figures["units"]))
