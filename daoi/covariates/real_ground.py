"""Which real ground a run has. The built-in one must agree with the stations' heights."""

import logging
from dataclasses import dataclass, field

import pandas as pd

from daoi.background.field import Field
from daoi.background.ground import fixed_field, only_field
from daoi.background.options import Choice
from daoi.covariates.surfaces import BuiltIn, FromFile, InTurn
from daoi.terrain import earth
from daoi.terrain.agreement import agrees, is_in_feet, is_on_earth, stations_of

log = logging.getLogger("daoi")


@dataclass(frozen=True)
class RealGround:
    """Both are empty where nothing is known of it."""

    terrain: InTurn = field(default_factory=InTurn)  # for the shapes of the land
    underfoot: InTurn = field(default_factory=InTurn)  # that a place with no height stands on
    is_doubted: bool = False  # the stations' heights do not agree with the built-in terrain

    @property
    def is_on_earth(self) -> bool:
        return any(isinstance(surface, BuiltIn) for surface in self.terrain.surfaces)


def real_ground(table: pd.DataFrame, choice: Choice, has_background: bool) -> RealGround:
    if choice.terrain is None:
        return RealGround()
    flag = "--terrain" if choice.terrain else "--orography"
    given = only_field(choice.terrain or ([] if has_background else choice.orography), ("orog", "z", "gh"), flag)
    named = [FromFile(fixed_field(given, choice))] if given else []
    grid_land = Field(choice.grid_land) if choice.grid_land else None
    of_grid = [FromFile(Field(choice.grid_heights), grid_land)] if choice.grid_heights else []
    stations = stations_of(table)
    built_in = [BuiltIn()] if is_on_earth(stations) else []
    if not built_in and is_in_feet(earth.heights, *stations):
        log.warning(
            "the stations' heights agree with the built-in terrain only if they are in feet.\n"
            'If they are, head their column "elevation [ft]".'
        )
    elif named and not agrees(named[0].heights, *stations):
        log.warning(f"the stations' heights do not agree with {named[0]}.\nCheck the units and the positions of both.")
    files = [*of_grid, *named]
    terrain = InTurn([*files, *built_in])
    underfoot = InTurn([] if choice.is_on_own_grid else files) if has_background else terrain
    return RealGround(terrain, underfoot, is_doubted=bool(stations.size and not built_in))
