"""Radar gates, averaged to the model's grid: reflectivity in linear Z, with clear air counting as zero."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from daoi.arrays import Floats, Indices
from daoi.background import vertical
from daoi.background.background import Background
from daoi.background.upper_air import UpperAir
from daoi.faults import DataError
from daoi.grids.base import Stencil
from daoi.grids.sphere import to_lat_lon, to_xyz
from daoi.linalg.parallel import chunks, in_parallel
from daoi.observations.headings import role_of, split_unit
from daoi.observations.numbers import as_text
from daoi.observations.table import BEAM, RADAR, SITE, origin_of
from daoi.operators.base import Operator
from daoi.operators.indirect import Indirect
from daoi.operators.registry import NEEDS
from daoi.operators.variables import Variables
from daoi.radar.beams import located
from daoi.radar.velocities import unfolded_gates
from daoi.vocabulary import folded

Site = tuple[float, float, float] | None

log = logging.getLogger("daoi")

SECTORS = 8  # velocities along beams that point different ways are not averaged together
FOLDED = 10.0  # m/s: a cell whose velocities spread more than this holds a fold, or more than one wind


class Cells:
    """A gate belongs to the nearest column, and to the nearest level in it."""

    def __init__(self, background: Background, operator: Operator) -> None:
        levels = UpperAir(background, "t" if background.has_levels("t") else operator.analyses[0])
        heights = background.atmosphere.height(levels.volume, levels.time)
        if heights is None:
            raise DataError(
                f"{levels.field}: nothing gives the heights of its levels, which radar gates need.\n"
                "Add z or gh on those levels to the background."
            )
        self.key = operator.name
        self.floor = operator.floor
        self.grid = levels.field.grid
        self.heights = heights

    def _numbers(self, lat: Floats, lon: Floats, height: Floats) -> Indices:
        stencil = self.grid.stencil(lat, lon)
        column = np.take_along_axis(stencil.index, stencil.weight.argmax(axis=1)[:, None], axis=1)
        levels = vertical.bracket(Stencil(column, 1.0 * stencil.inside[:, None]), self.heights, height)
        level = np.where(levels.weight[:, 1] > 0.5, levels.index[:, 1], levels.index[:, 0])
        return np.where(levels.inside, column[:, 0] * len(self.heights) + level, -1)

    def numbers(self, gates: pd.DataFrame) -> Indices:
        """Equal for gates that are averaged together; negative outside the model."""
        lat, lon, height = (gates[name].to_numpy() for name in ("lat", "lon", "height"))
        parts = in_parallel(lambda part: self._numbers(lat[part], lon[part], height[part]), chunks(len(gates), 100_000))
        cell = np.concatenate([np.empty(0, int), *parts]) * SECTORS
        if self.key == "vr":
            bearing = np.arctan2(*(np.nan_to_num(gates[name].to_numpy(float)) for name in BEAM[:2]))
            cell += np.where(cell < 0, 0, (bearing * SECTORS / (2 * np.pi)).round().astype(int) % SECTORS)
        return cell

    def means(self, gates: pd.DataFrame, number: Indices) -> pd.DataFrame:
        """One row for each cell, with the count of its `gates`. A folded one has no value."""
        cells, cell, count = np.unique(number, return_inverse=True, return_counts=True)

        def mean(values: Floats) -> Floats:
            return np.bincount(cell, values, len(cells)) / count

        (column, level) = np.divmod(cells // SECTORS, len(self.heights))
        (lat, lon) = self.grid.lat_lon
        height = np.broadcast_to(self.heights, (len(self.heights), len(lat)))[level, column]
        made = pd.DataFrame(
            {
                "time": gates["time"].groupby(cell).mean().dt.round("s").to_numpy(),
                "lat": lat[column],
                "lon": lon[column],
                "height": height,
            }
        )
        values = gates["value"].to_numpy()
        if self.floor is not None:
            Z = mean(np.where(values > self.floor, 10 ** (values / 10), 0))
            return made.assign(value=10 * np.log10(np.maximum(Z, 10 ** (self.floor / 10))), gates=count)
        made["value"] = mean(values)
        if self.key == "vr":  # in shear, moving it to the grid point would pass for a wind across the beam
            xyz = to_xyz(gates["lat"].to_numpy(), gates["lon"].to_numpy())
            made["lat"], made["lon"] = to_lat_lon(np.column_stack([mean(axis) for axis in xyz.T]))
            made["height"] = mean(gates["height"].to_numpy())
            is_folded = mean(values**2) - mean(values) ** 2 > FOLDED**2
            if is_folded.any():
                log.warning(
                    f"vr: in {is_folded.sum():,} of {len(made):,} cells the velocities spread over {FOLDED:g} m/s, and "
                    "are not used.\nIf they are folded, give the Nyquist velocity in the volume or in a column nyquist."
                )
            made = made.assign(
                value=made["value"].mask(is_folded), **{name: mean(gates[name].to_numpy(float)) for name in BEAM}
            )
        return made.assign(gates=count)


def _as_one(gates: pd.DataFrame, kind: str = "radar") -> pd.DataFrame:
    """One row, at the first of these gates, that counts them all; none if there are none."""
    first = gates[:1][["time", "lat", "lon", "height", "value", *(BEAM if "vr" in set(gates["variable"][:1]) else ())]]
    return first.assign(
        value=first["value"].clip(lower=-99) if kind == "radar" else np.nan, gates=len(gates), type=kind
    )


def _as_cells(gates: pd.DataFrame, background: Background, operator: Operator) -> list[pd.DataFrame]:
    """The cells; and a row each for the gates outside the model, for clutter and for what cannot be unfolded."""
    cells = Cells(background, operator)
    number = cells.numbers(gates)
    is_inside = number >= 0
    is_clutter = is_inside & np.array(gates.get("clutter", False))
    is_kept = is_inside & ~is_clutter
    values = gates["value"].to_numpy(copy=True)
    if operator.name == "vr":
        values[is_kept] = unfolded_gates(gates[is_kept], Indirect(background, operator))
    is_folded = np.isnan(values)
    is_kept &= ~is_folded
    means = cells.means(gates.assign(value=values)[is_kept], number[is_kept])
    log.info(
        f"{operator.name}: {is_kept.sum():,} gates are averaged into {len(means):,} cells; "
        f"{(~is_inside).sum():,} are outside the model"
        + f", and {is_clutter.sum():,} are clutter"
        * bool(is_clutter.any())
    )
    left_out = _as_one(gates[~is_inside]), _as_one(gates[is_clutter], "clutter"), _as_one(gates[is_folded], "folded")
    return [means.assign(type="radar"), *left_out]


def _averaged(volume: pd.DataFrame, background: Background, variables: Variables, site: Site) -> pd.DataFrame:
    """A volume as a table of cells. zdr is noisy, and is taken only if it is asked for."""
    origin = origin_of(volume)
    held = [str(key) for key in volume["variable"].unique()]
    wanted = [key for key in held if key in variables.operators and (key != "zdr" or key in variables.named)]
    if not wanted and not variables.asked:
        needs = "; ".join(f"{key} needs {NEEDS[key]}" for key in held)
        raise DataError(
            f"{origin.name} is a radar volume, and {background.source} has no fields to compare it with.\n"
            f"Give another background: {needs}."
        )
    parts = []
    stated = volume[list(SITE)].iloc[0] if SITE[0] in volume and len(volume) else site
    radar = {} if stated is None else dict(zip(SITE, stated, strict=True))
    for key in held:
        gates = volume[volume["variable"] == key]
        gates = located(origin.attach(gates if key in wanted else gates[:1]), site)
        rows = _as_cells(gates, background, variables.operators[key]) if key in wanted else [_as_one(gates)]
        parts += [part.assign(variable=key, units=origin.units[key], **radar) for part in rows]
    return replace(origin, row_word="cell", units={}, is_volume=False).attach(pd.concat(parts, ignore_index=True))


def _is_from_radar(frame: pd.DataFrame, variables: Variables) -> bool:
    operators = (variables.operators[key] for key in RADAR if key in variables.operators)
    names = {folded(name) for operator in operators for name in (operator.name, *operator.aliases)}
    if not names or set(variables.asked) & set(RADAR):
        return bool(names)
    labels = [split_unit(str(heading))[0] for heading in frame.columns]
    labels += [label for h in frame.columns if role_of(str(h)) == "variable" for label in as_text(frame[h]).unique()]
    return bool(names & set(map(folded, labels)))


def with_gates_placed(frame: pd.DataFrame, background: Background, variables: Variables, site: Site) -> pd.DataFrame:
    """A radar's gates get their positions, and those of a volume are averaged. Any other table is left as it is."""
    if origin_of(frame).is_volume:
        return _averaged(frame, background, variables, site)
    return located(frame, site) if _is_from_radar(frame, variables) else frame
