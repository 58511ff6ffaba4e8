"""Say which of the user's options have nothing to act on."""

import logging
from collections.abc import Callable, Mapping

from daoi import vocabulary
from daoi.analysis.settings import Settings
from daoi.background.background import Background
from daoi.faults import DataError, listing
from daoi.grids.levels import Vertically
from daoi.model.error_model import ErrorModel
from daoi.observations.table import RADAR
from daoi.reports.reports import Reports

log = logging.getLogger("daoi")


def _has_times(reports: Reports) -> bool:
    return bool(reports.rows["time"].notna().any())


def _has_heights(reports: Reports) -> bool:
    return bool(reports.has_levels or reports.rows[["elevation", "height"]].notna().any(axis=None))


def _meets_the_ground(reports: Reports) -> bool:
    return reports.surroundings.is_on_ground or reports.surroundings.forecast.vertically == Vertically.DEPTH


# What a run lacks, the options that need it, and whether one variable's reports have it.
NEEDS: list[tuple[str, tuple[str, ...], Callable[[Reports], bool]]] = [
    (
        "there are no radar reports",
        ("site", "reflectivity", "reflectivity_constant", "dbz_floor", "snow_in_rain"),
        lambda reports: reports.key in RADAR,
    ),
    ("there are no brightness temperatures", ("channels",), lambda reports: reports.key == "tb"),
    ("no report has a time", ("time_zone", "date_order", "window", "time_scale"), _has_times),
    ("no report has a height", ("vertical_scale",), _has_heights),
    ("no variable changes with height", ("lapse_rate",), lambda reports: reports.nature.record.changes_with_height),
    ("no variable is at the ground", ("terrain", "land_fraction"), _meets_the_ground),
    ("there is no background", ("footprint",), lambda reports: reports.forecast.field is not None),
    ("there is no background", ("barriers",), lambda reports: bool(reports.forecast.field or reports.surroundings.sea)),
    ("no variable has such levels", ("levels",), lambda reports: reports.has_levels),
]


def _check_model(flag: str, model: ErrorModel, names: Mapping[str, str], background: Background) -> None:
    """One file may serve runs of several variables. A table that is of none is most likely misspelt."""
    used = {model.heading_of(key, name) for key, name in names.items()}
    unused = [heading for heading in model.variables if heading not in used]
    unknown = [heading for heading in unused if not (vocabulary.name_for(heading) or background.key_for(heading))]
    lacking = [name for key, name in names.items() if not model.heading_of(key, name)]
    if not (lacking and (unknown or len(lacking) == len(names))):
        return
    cause = f"{flag} has no table for {listing(lacking)}; it has {listing(model.variables) or 'none'}"
    if unknown and len(lacking) == len(names) and flag == "--errors":
        raise DataError(f"{cause}.\nHead its table [{lacking[0]}], or leave it out to have the errors fitted.")
    if model.variables or not model.balance_kind:
        log.warning(f"{cause}.\nWhat the flags do not give is fitted afresh.")


def say_what_is_idle(by_key: Mapping[str, Reports], settings: Settings, states_all_units: bool) -> None:
    given = settings.flags.given
    idle = {
        name: lack
        for lack, names, has in NEEDS
        for name in names
        if name in given and not any(map(has, by_key.values()))
    }
    if "members" not in given:
        idle["seed"] = "no --members are drawn"
    if states_all_units:
        idle["obs_units"] = "every report states its own unit"
    for name in (name for name in idle if name in given):
        log.warning(f"--{name.replace('_', '-')} has no effect, as {idle[name]}")
    names = {key: reports.forecast.name for key, reports in by_key.items()}
    background = next(iter(by_key.values())).surroundings.background
    for name, model in (("errors", settings.given.errors), ("prior", settings.given.prior)):
        if name in given:
            _check_model(f"--{name}", model, names, background)
