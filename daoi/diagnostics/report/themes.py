"""What a map can show of one variable: each layer of its analysis, with the reports in the same colours and unit."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from daoi import units, vocabulary
from daoi.arrays import Floats
from daoi.background.field import Field
from daoi.background.layers import Layer
from daoi.diagnostics.records import has_dry_reports
from daoi.diagnostics.report import scales
from daoi.diagnostics.report.scales import Scale
from daoi.diagnostics.tables import DEPARTURES

DRY_MM = 0.1  # the least that a gauge reports
OFTEN_DRY = 0.1  # any amount with this share of zeros is drawn as rain is

Moment = tuple[int, int]  # a step in time, and one in level
Grids = Mapping[Moment, Callable[[], Floats]]


@dataclass(frozen=True, eq=False)
class Theme:
    title: str
    units: str
    scale: Callable[[Floats], Scale]  # themes with the same one are drawn in the same colours
    dots_title: str
    dots: pd.Series  # by report
    grids: Grids = field(default_factory=dict)
    is_fine_near_zero: bool = False


def analysed_layers(variable: str, analysis: Sequence[Layer]) -> list[Layer]:
    """Of this variable, under whatever name the file gives it. There are none unless the file has its increment."""
    names = {layer.name for layer in analysis}
    own = (layer.name for layer in analysis if variable in (layer.key, layer.name))
    name = next((name for name in own if f"{name}_increment" in names), None)
    return [layer for layer in analysis if layer.name == name]


def departures_in(rows: pd.DataFrame) -> dict[str, str]:
    """The columns to show, with their titles. Leave-one-out is shown only where no source was withheld."""
    return {c: title for c, title in DEPARTURES.items() if c in rows and (c != "loo" or "withheld" not in rows)}


def _value_scale(variable: str, rows: pd.DataFrame, unit: str) -> tuple[Callable[[Floats], Scale], bool]:
    """The function that makes a colour scale for the values, and whether that is the scale for rain."""
    nature = vocabulary.of(variable)
    if nature.depth_unit or (has_dry_reports(rows) and (rows["value"] == 0).mean() > OFTEN_DRY):
        in_unit = max(units.factor(name, unit, 0.0) for name in ("mm", "kg m-2", "mm h-1"))
        return partial(scales.of_rain, dry=DRY_MM * in_unit), True
    return scales.of_angles if nature.is_angle else scales.of_values, False


def of_reports(variable: str, rows: pd.DataFrame, unit: str) -> Iterator[Theme]:
    """With no field under them."""
    for column, title in departures_in(rows).items():
        if rows[column].notna().any():
            yield Theme(f"Reports: {title}", unit, scales.of_departures, title, rows[column])
    if "value" in rows and rows["value"].notna().any():
        yield Theme("Reports: value", unit, _value_scale(variable, rows, unit)[0], "value", rows["value"])


def _stacks(layers: Sequence[Layer]) -> dict[float, list[Layer]]:
    """Quantiles, probabilities or members, by the label that differs among them."""
    by_label: dict[float, list[Layer]] = {}
    for layer in layers:
        named = (x for name, x in layer.labels.items() if name.startswith(("quantile", "threshold", "member", "real")))
        by_label.setdefault(float(next(named, 0)), []).append(layer)
    return by_label


def of_analysis(
    variable: str,
    rows: pd.DataFrame,
    unit: str,
    analysis: Sequence[Layer],
    moment_of: Callable[[Layer], Moment],
    shifts: Floats,
) -> Iterator[Theme]:
    """`shifts` are what the run added to the background at each time. They are in the table's O−B, and so here."""
    if not (own := analysed_layers(variable, analysis)):
        return
    name = own[0].name
    by_ending: dict[str, list[Layer]] = {}
    for layer in (layer for layer in analysis if layer.name.startswith(name)):
        by_ending.setdefault(layer.name.removeprefix(name), []).append(layer)
    factor, offset = units.conversion(own[0].units, unit) or (1.0, 0.0)

    def grids(layers: Sequence[Layer], convert: Callable[[Floats, Moment], Floats]) -> Grids:
        reader = Field(layers[:1])
        return {at: partial(lambda x, at: convert(reader.read(x), at), x, at) for x in layers for at in [moment_of(x)]}

    def as_value(x: Floats, _: Moment) -> Floats:
        return x * factor + offset

    def as_background(x: Floats, at: Moment) -> Floats:
        xb = as_value(x, at) - increments[at]()
        return xb % 360 if vocabulary.of(variable).is_angle else xb

    value = rows.get("value", rows["omb"] * np.nan)
    scale, is_rain = _value_scale(variable, rows, unit)
    beside_values = partial(Theme, units=unit, scale=scale, dots_title="value", dots=value, is_fine_near_zero=is_rain)
    increments = grids(by_ending["_increment"], lambda x, at: x * factor - shifts[at[0]])
    shifted = " (shifted)" * bool(shifts.any())
    yield beside_values("Analysis", grids=grids(own, as_value))
    yield beside_values(f"Background{shifted}", grids=grids(own, as_background))
    title = "Increment" + " (from the shifted background)" * bool(shifted)
    yield Theme(title, unit, scales.of_departures, "O−B", rows["omb"], increments, is_fine_near_zero=True)
    if "_variance" in by_ending:
        column = next(name for name in ("withheld", "loo", "omb") if name in rows)
        errors = grids(by_ending["_variance"], lambda x, _: np.sqrt(x) * factor)
        dots_title = f"size of the {DEPARTURES[column]} departure"
        yield Theme("Standard error", unit, scales.of_errors, dots_title, rows[column].abs(), errors, True)
    for share, layers in _stacks(by_ending.get("_quantile", [])).items():
        yield beside_values(f"{100 * share:g}% quantile", grids=grids(layers, as_value))
    for threshold, layers in _stacks(by_ending.get("_probability", [])).items():
        above = f"above {threshold * factor + offset:g} {unit}".rstrip()
        happened = (value > threshold * factor + offset).astype(float).where(value.notna())
        chances = grids(layers, lambda x, _: x)
        yield Theme(f"Probability {above}", "", scales.of_chances, f"1 if {above}, else 0", happened, chances, True)
    for number, layers in _stacks(by_ending.get("_member", [])).items():
        yield beside_values(f"Member {number:g}", grids=grids(layers, as_value))
    if "_elevation" in by_ending:
        ground = grids(by_ending["_elevation"][:1], lambda x, _: x)
        always = dict.fromkeys(increments, next(iter(ground.values())))
        yield Theme("Height of the ground", "m", scales.of_heights, "station's height", rows["elevation"], always)
