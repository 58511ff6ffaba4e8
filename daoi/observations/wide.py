"""A table that has a column for each variable."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from daoi import limits, units, vocabulary
from daoi.arrays import Floats
from daoi.faults import DataError, listing
from daoi.observations import wind
from daoi.observations.headings import split_period
from daoi.observations.layout import unit_column_of
from daoi.observations.matching import Matcher
from daoi.observations.numbers import MAYBE_MISSING, as_text, numbers, with_traces, without_marks
from daoi.observations.reports import Columns
from daoi.observations.spans import stacked, with_period
from daoi.observations.table import MAST_M, PLACE, REPORT
from daoi.vocabulary import folded

_PARTNERS = {"u": "v", "v": "u"}
_USUAL_UNITS: tuple[str, ...] = (
    "K",
    "degC",
    "degF",
    "0.1 degC",
    "hPa",
    "g/kg",
    "%",
    "m s-1",
    "knot",
    "km h-1",
    "mm",
    "cm",
    "m2 s-2",
)
_USUAL_UNITS += ("Pa", "0.1 hPa", "inHg", "kPa")
FASTEST_USUAL = 40  # the median of a component of the surface wind, in any unit, is not above this


class Claim(NamedTuple):
    """A variable, over a period if the heading states one."""

    key: str
    hours: float | None


def _has_levels(table: pd.DataFrame) -> bool:
    """Whether the reports are above the ground. A barometer's readings are high, one to a report, and seldom round."""
    placed = table.dropna(subset="pressure")
    if not len(placed):
        return bool((table["height"] > table["elevation"] + MAST_M).mean() > 0.5)
    pressure = placed["pressure"]
    one_each = not placed.drop_duplicates(list(REPORT)).duplicated(["station", "time", "lat", "lon"]).any()
    return not (one_each and pressure.min() > 500 and (pressure % 25 == 0).mean() <= 0.5)


def _read(columns: Columns, heading: str, key: str) -> Floats:
    quantity = vocabulary.quantity(key)
    is_direction = wind.is_direction(key)
    respelt = wind.with_compass_points if is_direction else with_traces if vocabulary.of(key).depth_unit else None
    values = numbers(columns.frame[heading], columns.origin, columns.decimal, respelt)
    marks = (*MAYBE_MISSING, 99, 99.9) if quantity in (*wind.SPEEDS, "fg10") else MAYBE_MISSING
    if known := columns.layout.known.get(heading):
        values[values == known.mark] = np.nan
    return without_marks(values, marks) if columns.has_marks else values


def _is_guess(heading: str, columns: Columns, matcher: Matcher) -> bool:
    """Whether only its heading says what a column is: no option names it, and no unit or provider bears it out."""
    layout = columns.layout
    is_paired = matcher.key("", False, heading) is not None
    return not (is_paired or any(heading in some for some in (layout.named, layout.units, layout.known)))


def wide_labels(columns: Columns, matcher: Matcher) -> dict[str, str]:
    """The layout's labels, without a `u` that has no `v` in a table that gives its wind as speed and direction."""
    labels = columns.layout.labels
    if not wind.polar_pairs(labels, columns.layout.named):
        return labels
    present = {folded(label) for label in labels.values()}
    lone = [h for h, label in labels.items() if _PARTNERS.get(folded(label), folded(label)) not in present]
    return {h: label for h, label in labels.items() if h not in lone or not _is_guess(h, columns, matcher)}


def _check_guess(values: Floats, heading: str, key: str, columns: Columns) -> None:
    """A heading of a letter or two means different things to different providers."""
    known = vocabulary.VARIABLES.get(key)
    if len(heading) > 2 or heading == key or not (known and known.limits) or not np.isfinite(values).any():
        return
    usual = np.array([np.nanmedian(values)])
    readings = [usual, *(units.converted(usual, unit, known.units) for unit in _USUAL_UNITS)]
    is_possible = any(x is not None and known.limits[0] <= x[0] <= known.limits[1] for x in readings)
    if key == "r2":  # some providers' RH is rainfall, which is often zero, or −1 for a trace
        is_possible = is_possible and usual[0] > 0 and np.nanmin(values) >= 0
    is_humidity = key == "u10" and usual[0] > FASTEST_USUAL and np.nanmin(values) >= 0 and np.nanmax(values) <= 100
    if is_humidity or not is_possible:
        raise DataError(
            f"{columns.origin.place(heading)} is headed as {key}, but values near {usual[0]:.4g} "
            f"{'look like a relative humidity' if is_humidity else 'cannot be that in any usual unit'}.\n"
            f"Say what it is with --column NAME={heading}."
        )


def _best(key: str, headings: list[str], columns: Columns, matcher: Matcher) -> str:
    """Choose among columns for one variable: the one asked for, or else the one with its exact or its usual name."""
    labels = columns.layout.labels
    preferences = (
        [h for h in headings if folded(matcher.columns.get(key, "")) in map(folded, (h, labels[h]))],
        [h for h in headings if h in columns.layout.named],
        [h for h in headings if folded(labels[h]) == folded(key)],
        [h for h in headings if not (vocabulary.keeps_its_name(labels[h]) or folded(labels[h]) in wind.VAGUE)],
        headings,
    )
    best = next(filter(None, preferences))
    stated = {columns.layout.units.get(h) for h in best}
    if len(best) > 1 and (None in stated or len(stated) < len(best)):  # tmpf and tmpc are one measurement twice
        raise DataError(
            f"{columns.origin.name}: the columns {listing(best)} could each be {key}.\n"
            f"Pick one with --var {key}={best[0]}."
        )
    return best[0]


def _chosen(labels: dict[str, str], aloft: bool, columns: Columns, matcher: Matcher) -> dict[Claim, str]:
    claims: dict[Claim, list[str]] = {}
    for heading, label in labels.items():
        stem, hours = split_period(label)
        if known := columns.layout.known.get(heading):
            key, hours = matcher.of_provider(label, aloft, heading), known.hours
        else:
            key = matcher.key(label, aloft, heading) or (matcher.key(stem, aloft) if hours else None)
            hours = hours or split_period(heading)[1]
        if key:
            claims.setdefault(Claim(key, hours), []).append(heading)
    paired = {
        claim.key: claim for claim, headings in claims.items() if any(matcher.key("", False, h) for h in headings)
    }
    return {
        claim: _best(claim.key, headings, columns, matcher)
        for claim, headings in claims.items()
        if paired.get(claim.key, claim) == claim
    }


def _direction(heading: str, columns: Columns, matcher: Matcher) -> Floats:
    label = columns.layout.labels[heading]
    degrees = wind.from_in_degrees(_read(columns, heading, label), label, columns.layout.units.get(heading, ""))
    if _is_guess(heading, columns, matcher):
        wind.check_guessed_direction(degrees, columns.origin.place(heading), heading)
    return degrees


def _units(heading: str, key: str, columns: Columns, matcher: Matcher) -> str | np.ndarray:
    """From the heading, or else from a column of this one's units, or else from that of all units."""
    layout = columns.layout
    if unit := layout.units.get(heading) or matcher.implied_unit(layout.labels[heading], key):
        return unit
    if unit := columns.providers_unit(layout.known.get(heading), key):
        return unit
    beside = next((other for other in layout.labels if unit_column_of(other, [heading])), None)
    columns.read.update([beside] if beside else [])
    return (as_text(columns.frame[beside]) if beside else columns.text("units")).to_numpy()


def from_wide(columns: Columns, table: pd.DataFrame, matcher: Matcher) -> tuple[pd.DataFrame, list[str]]:
    origin = columns.origin
    labels = wide_labels(columns, matcher)
    aloft = _has_levels(table)
    chosen = _chosen(labels, aloft, columns, matcher)
    sources = {claim: (heading, _read(columns, heading, claim.key)) for claim, heading in chosen.items()}
    for claim, (heading, values) in sources.items():
        if _is_guess(heading, columns, matcher):
            _check_guess(values, heading, claim.key, columns)
    directions: dict[str, list[str]] = {}  # of each component
    for speed, direction, components in wind.polar_pairs(labels, columns.layout.named):
        keys = [matcher.key(label, aloft) for label in components]
        if any(key and Claim(key, None) not in sources for key in keys):
            directions |= {key: [direction] for key in keys if key and Claim(key, None) not in sources}
            winds = zip(
                keys, wind.components(_read(columns, speed, "ws"), _direction(direction, columns, matcher)), strict=True
            )
            sources = {Claim(key, None): (speed, values) for key, values in winds if key} | sources
            if matcher.keys is None:  # what was not asked for by name is better analysed as a vector
                sources = {c: source for c, source in sources.items() if chosen.get(c) not in (speed, direction)}

    limits.check(
        len(table) * len(sources), limits.ROWS, "values", origin.name, "Pick fewer with --var, or split the file."
    )
    unread = [h for h in columns.layout.labels if h not in columns.roles.values()] if origin.decoded else []
    table = table.drop(columns=[*unread, *chosen.values()], errors="ignore")
    table = table.assign(variable="", value=np.nan, units="", sigma_o=columns.sigma_o(), **{PLACE: ""})
    size = table.memory_usage().sum()
    limits.check_memory(size * (2 + 2 * len(sources)), origin.name)  # the other columns are repeated for each variable
    parts = []
    for (key, hours), (heading, values) in sources.items():
        status = columns.statuses(table["status"], values, heading, *directions.get(key, ()))
        part = table.assign(variable=key, value=values, units=_units(heading, key, columns, matcher), status=status)
        parts.append(
            with_period(part, hours, columns.layout.known.get(heading)).assign(**{PLACE: origin.place(heading)})
        )
    offered = [
        f"{label} (with a level)" if aloft and vocabulary.name_for(label) in vocabulary.ALOFT else label
        for label in (label or heading for heading, label in labels.items())
    ]
    return stacked(parts or [table.iloc[:0]]).sort_index(kind="stable"), offered
