"""Which real ground a run has. The built-in one must agree with the stations' heights."""

import logging
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from daoi.arrays import Floats
from daoi.background.field import Field
from daoi.background.ground import fixed_field, only_field
from daoi.background.options import Choice
from daoi.covariates.surfaces import BuiltIn, FromFile, InTurn
from daoi.faults import UsageError
from daoi.terrain import earth
from daoi.terrain.agreement import agrees, is_in_feet, is_on_earth, stations_of

log = logging.getLogger("daoi")


@dataclass(frozen=True)
class RealGround:
    """Both are empty where nothing is known of it."""

    terrain: InTurn = field(default_factory=InTurn)  # for the shapes of the land
    underfoot: InTurn = field(default_factory=InTurn)  # that a place with no height stands on
    is_doubted: bool = False  # the stations' heights do not agree with the built-in terrain
    is_declined: bool = False  # by --terrain none

    @property
    def is_on_earth(self) -> bool:
        return any(isinstance(surface, BuiltIn) for surface in self.terrain.surfaces)


def _named(choice: Choice, has_background: bool) -> list[FromFile]:
    """That of --terrain. With no forecast whose ground it could be, --orography means the same."""
    layers, flag = choice.terrain, "--terrain"
    if not has_background and choice.orography:
        if layers:
            raise UsageError("with no background, --orography means the same as --terrain.\nGive one.")
        layers, flag = choice.orography, "--orography"
    return [FromFile(fixed_field(only_field(layers, ("orog", "z", "gh"), flag), choice))] if layers else []


def _of_grid(choice: Choice) -> list[FromFile]:
    land = Field(choice.grid_land) if choice.grid_land else None
    return [FromFile(Field(choice.grid_heights), land)] if choice.grid_heights else []


def _check_named(file: FromFile, table: pd.DataFrame, stations: Floats) -> None:
    places = table[["lat", "lon"]].iloc[:: len(table) // 2000 + 1].to_numpy(float).T
    if places.size and np.isnan(file.heights(*places)).all():
        log.warning(f"{file} has no height at any station.\nCheck that it covers the area.")
    elif not agrees(file.heights, *stations):
        log.warning(f"the stations' heights do not agree with {file}.\nCheck the units and the positions of both.")


def real_ground(table: pd.DataFrame, choice: Choice, has_background: bool) -> RealGround:
    if choice.terrain is None:  # --terrain none
        return RealGround(is_declined=True)
    named = _named(choice, has_background)
    files = [*_of_grid(choice), *named]
    stations = stations_of(table)
    witnesses = stations
    if files and not stations.size:  # the files' heights can vouch for the positions
        witnesses = stations_of(table.assign(elevation=InTurn(files).heights(*table[["lat", "lon"]].to_numpy(float).T)))
    built_in = [BuiltIn()] if is_on_earth(witnesses) else []
    if not built_in and is_in_feet(earth.heights, *stations):
        log.warning(
            "the stations' heights agree with the built-in terrain only if they are in feet.\n"
            'If they are, head their column "elevation [ft]".'
        )
    elif named:
        _check_named(named[0], table, stations)
    terrain = InTurn([*files, *built_in])
    underfoot = terrain
    if has_background:
        underfoot = InTurn([] if choice.is_on_own_grid else files)
    return RealGround(terrain, underfoot, is_doubted=bool(stations.size and not built_in))
