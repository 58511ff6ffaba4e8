"""What was assumed about a variable, in sentences."""

import math
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from daoi.background.layers import Layer, Slice
from daoi.diagnostics.records import has_no_forecast, is_foreign
from daoi.diagnostics.tables import shown
from daoi.faults import DataError
from daoi.model.amplitudes import Growing
from daoi.model.axes import Vertical
from daoi.model.description import describe
from daoi.model.error_model import ErrorModel
from daoi.model.points import AMOUNT, TERRAIN
from daoi.model.variable import VariableErrors
from daoi.observations.table import SHIFT, Status

_STATUSES: dict[str, tuple[str, str]] = {  # how each is drawn, and what it means
    Status.USED: ("used", "passed the checks"),
    Status.PASSIVE: ("passive", "compared with the fields, but not used"),
    Status.GROSS: ("rejected", "rejected as physically impossible"),
    Status.BACKGROUND: ("rejected", "rejected as far from the background, with no neighbour to confirm it"),
    Status.BUDDY: ("rejected", "rejected because its neighbours contradict it"),
    Status.BLACKLIST: ("aside", "flagged as bad in its file, or blacklisted"),
    Status.MISSING: ("aside", "has no value"),
    Status.OUTSIDE: ("aside", "off the grid or its levels"),
    Status.WINDOW: ("aside", "too far from the time of the analysis"),
    Status.PERIOD: ("aside", "a sum or an extreme over another period"),
    Status.DUPLICATE: ("aside", "repeats another report"),
    Status.THINNED: ("aside", "thinned out, or averaged with others"),
}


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
        yield "The maps and O−B are of that shifted one."
    elif "withheld" in rows and not has_no_forecast(rows):
        yield "The background was not shifted."


def _of_model(model: VariableErrors) -> Iterator[str]:
    flat = sorted((c for c in model.background if not c.is_terrain), key=lambda c: c.length_scale_km)
    if flat:
        scales = " and ".join(", ".join(f"{shown(c.length_scale_km)} km" for c in flat).rsplit(", ", 1))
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


def in_words(variable: str, rows: pd.DataFrame, figures: Mapping[str, Any], analysis: Sequence[Layer]) -> Words:
    """Only the analysis file has the run's own model. A fresh fit to the table could be quite another."""
    if is_foreign(rows):
        return Words(["These departures are another system's, and its file does not hold its error model."], "")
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
    if model := _stored(variable, analysis):
        return Words([*sentences, *_of_model(model)], describe(model, figures["units"]))
    if "loo" in rows and not analysis:
        sentences.append("Its length scales are in the analysis file: pass that with --analysis.")
    return Words(sentences, "")


def status_meanings(is_of_a_system: bool) -> dict[str, tuple[str, str]]:
    return _STATUSES | (
        {Status.BLACKLIST: ("rejected", "rejected by the system's own checks")} if is_of_a_system else {}
    )
