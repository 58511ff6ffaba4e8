"""A CF grid or swath as reports, one for each pixel that has a value. GHRSST's and scatterometers' files are such."""

import logging
import math
import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daoi import flags, limits, units, vocabulary
from daoi.arrays import Floats, Indices, Mask
from daoi.background import times
from daoi.background.field import in_valid_range
from daoi.background.geometry import Geometry
from daoi.background.meaning import key_for
from daoi.cached import cached_property
from daoi.faults import DataError, listing
from daoi.flags import Ranks
from daoi.io.source import Source
from daoi.observations import wind
from daoi.observations.table import PIXELS, SIGMA_SHARED, STATED_BIAS, Origin

log = logging.getLogger("daoi")

COOL_SKIN_K = 0.17  # by which the sea's skin is colder than the water under it, in a breeze (Donlon et al. 2002)
ROUNDED = 0.95  # noise that has this share of the stated variance is taken to be all of it
SAMPLED = 200_000  # pixels, that show the noise
QUALITY_LEVEL = "quality_level"
WIND_FLAG = "wvc_quality_flag"
_OF_GHRSST = {"sst_dtime", "sses_bias", "sses_standard_deviation", "l2p_flags"}
_MODEL_WINDS = ("model_speed", "model_dir")


@dataclass(frozen=True)
class _Pixels:
    """Those of one variable that have a value."""

    file: xr.Dataset
    name: Hashable

    @cached_property
    def _all(self) -> Floats:
        variable = self.file.variables[self.name]
        values = variable.values
        return np.where(in_valid_range(values, variable), values, np.nan).ravel()

    @cached_property
    def _kept(self) -> Indices:
        return np.flatnonzero(np.isfinite(self._all))

    @property
    def values(self) -> Floats:
        return self._all[self._kept]

    def _spread(self, variable: xr.Variable) -> np.ndarray:
        sizes = dict(self.file.variables[self.name].sizes)
        return variable.to_base_variable().set_dims(sizes).values.flat[self._kept]

    def has(self, other: Hashable) -> bool:
        return other in self.file.variables and set(self.file[other].dims) <= set(self.file[self.name].dims)

    def of(self, other: Hashable) -> np.ndarray:
        """Another variable at these pixels."""
        return self._spread(self.file.variables[other])

    def positions(self) -> list[Floats]:
        geometry = Geometry(self.file, self.name)
        if geometry.geographic:
            return [self.of(name) for name in geometry.geographic]
        shape = [self.file.sizes[dim] for dim in geometry.dims]
        return [self._spread(xr.Variable(geometry.dims, x.reshape(shape))) for x in geometry.grid().lat_lon]

    def times(self) -> np.ndarray:
        """The file's finest time, plus any offset of the pixel's own."""
        dated = {name: v for name, v in self.file.variables.items() if v.dtype.kind == "M" and self.has(name)}
        finest = max((variable.size for variable in dated.values()), default=0)
        valid = times.valid_times({name: variable for name, variable in dated.items() if variable.size == finest})
        if valid is None:
            stated = pd.to_datetime(self.file.attrs.get("time_coverage_start"), errors="coerce", utc=True)
            start = np.datetime64("NaT" if pd.isna(stated) else stated.tz_localize(None), "s")
            return np.full(len(self._kept), start)
        moments = self._spread(valid.astype("datetime64[s]")).astype("datetime64[s]")
        if not self.has("sst_dtime"):
            return moments
        seconds = self.of("sst_dtime") * units.factor(str(self.file["sst_dtime"].attrs.get("units", "s")), "s")
        return moments + np.nan_to_num(seconds).astype("timedelta64[s]")

    @cached_property
    def ancillary(self) -> list[Hashable]:
        """The variables that it lists as such, or whose names begin with its own."""
        listed = str(self.file[self.name].attrs.get("ancillary_variables", "")).split()
        named = [other for other in self.file.variables if str(other).startswith(f"{self.name}_")]
        return [other for other in (*listed, *named) if self.has(other)]

    def sigma_o(self) -> Floats | None:
        def is_error(name: Hashable) -> bool:
            words = f"{name} {self.file[name].attrs.get('standard_name', '')}"
            return bool(re.search(r"standard_error|uncertainty|_error\b", words)) and "flag" not in words

        names = ["sses_standard_deviation", "analysis_error", *filter(is_error, self.ancillary)]
        return next((np.where((x := self.of(name)) > 0, x, np.nan) for name in names if self.has(name)), None)

    def noise(self, is_good: Mask) -> float:
        """The error that a pixel does not share, from the second differences of three good ones in a row.

        A second difference has six times a pixel's variance, and nine in ten are within 1.645 standard deviations.
        """
        first = np.flatnonzero((self._kept[2:] - self._kept[:-2] == 2) & is_good[:-2] & is_good[1:-1] & is_good[2:])
        three = self._all[self._kept[first[:: len(first) // SAMPLED + 1], None] + np.arange(3)]
        bends = np.abs(three @ [1, -2, 1])
        return float(np.quantile(bends, 0.9) / 1.645 / 6**0.5) if len(bends) else 0.0

    def ranks(self) -> Ranks:
        """By CF's flags. Of a field of bits, each that is set has its say."""
        ranks = np.zeros(len(self._kept), np.uint8)
        general = [name for name in self.file.variables if re.search("(?i)quality|qc", str(name)) and self.has(name)]
        for name in dict.fromkeys(name for name in self.ancillary + general if name != QUALITY_LEVEL):
            about = self.file[name].attrs
            meanings = str(about.get("flag_meanings", "")).split()
            masks = np.ravel(about.get("flag_masks", [-1] * len(meanings)))
            codes = np.ravel(about.get("flag_values", masks))
            if not meanings or {masks.dtype.kind, codes.dtype.kind} - set("fiu"):
                continue
            ranks[np.isnan(self.of(name))] |= flags.RANKS[flags.Verdict.MONITORED]  # it was not judged
            stated = np.nan_to_num(self.of(name)).astype(np.int64)
            judge = flags.SCATTEROMETER.verdict if name == WIND_FLAG else flags.in_words
            for meaning, mask, code in zip(meanings, masks, codes, strict=False):
                ranks[stated & int(mask) == int(code)] |= flags.RANKS[judge(meaning) or flags.Verdict.GOOD]
        return ranks


def _is_ghrsst(file: xr.Dataset) -> bool:
    is_of_pixels = str(file.attrs.get("processing_level", "")).upper().startswith(("L2P", "L3"))
    return "sea_surface_temperature" in file and (is_of_pixels or bool(_OF_GHRSST & set(file.variables)))


def is_from_a_satellite(file: xr.Dataset) -> bool:
    return _is_ghrsst(file) or WIND_FLAG in file


def _observed(file: xr.Dataset) -> dict[str, Hashable]:
    """By key, the first variable that is an image of each. Of a GHRSST file only the SST: its wind is ancillary."""
    if _is_ghrsst(file):
        return {"sst": "sea_surface_temperature"}
    found: dict[str, Hashable] = {}
    for name, array in file.data_vars.items():
        key = "wdir10" if array.attrs.get("standard_name") == wind.TOWARD else key_for(str(name), array.attrs, None)
        key = vocabulary.name_for(key) or key if vocabulary.of(key).is_of_the_sea else key  # a mean of it will do
        is_known = key in vocabulary.VARIABLES and key not in ("orog", "lsm") and name not in _MODEL_WINDS
        if is_known and array.dtype.kind in "fiu" and Geometry(file, name):
            found.setdefault(vocabulary.at_surface(key), name)
    return found


def _check_flat(file: xr.Dataset, name: Hashable, source: Source) -> None:
    geometry = Geometry(file, name)
    timed = {dim for variable in file.variables.values() if times.is_date(variable) for dim in variable.dims}
    sizes = file[name].sizes
    if more := [str(dim) for dim in sizes if sizes[dim] > 1 and dim not in (*geometry.dims, *timed)]:
        raise DataError(
            f'{source.name}: "{name}" has the dimension {more[0]}, and so is no image.\n'
            "Cut one out of it, or if it is a forecast, pass it with -b."
        )
    limits.check(math.prod(sizes.values()), limits.PIXELS, "pixels", source.name, "Cut out the area that you need.")


def _blows_toward(file: xr.Dataset, name: Hashable) -> bool:
    """KNMI's files say so only in a comment, or not at all in a subset."""
    words = f"{file.attrs.get('comment')} {file[name].attrs}".lower()
    is_from = file[name].attrs.get("standard_name") == "wind_from_direction" and "oceanographic" not in words
    return not is_from and (
        wind.TOWARD in words or "oceanographic" in words or WIND_FLAG in file or "model_dir" in file
    )


def _components(pixels: _Pixels, direction: Hashable) -> Iterator[tuple[str, dict[str, Floats]]]:
    """The wind's, with those of the model that the file holds."""
    label = wind.TOWARD if _blows_toward(pixels.file, direction) else ""
    pairs = {"value": (pixels.name, direction)} | (
        {"background": _MODEL_WINDS} if all(map(pixels.has, _MODEL_WINDS)) else {}
    )
    winds = {
        column: wind.components(pixels.of(speed), wind.from_in_degrees(pixels.of(bearing), label, ""))
        for column, (speed, bearing) in pairs.items()
    }
    for number, key in enumerate(("u10", "v10")):
        yield key, {column: pair[number] for column, pair in winds.items()}


def _stated_bias(pixels: _Pixels, source: Source) -> Floats | None:
    bias = np.nan_to_num(pixels.of("sses_bias")) if pixels.has("sses_bias") else None
    if pixels.file[pixels.name].attrs.get("standard_name") != "sea_surface_skin_temperature":
        return bias
    log.info(f"{source.name}: it is of the sea's skin, which is taken to be {COOL_SKIN_K} K colder than the water")
    return (np.zeros(len(pixels.values)) if bias is None else bias) - COOL_SKIN_K


def _same(word: str, count: int) -> pd.Categorical:
    return pd.Categorical.from_codes(np.zeros(count, np.int8), [word])


def _frame(pixels: _Pixels, key: str, source: Source) -> pd.DataFrame:
    file = pixels.file
    values = pixels.values
    lat, lon = pixels.positions()
    instrument = " ".join(str(file.attrs[word]) for word in ("platform", "sensor") if word in file.attrs)
    ranks = pixels.ranks()
    columns: dict[str, Any] = {
        "time": pixels.times(),
        "lat": np.where(np.abs(lat) <= 90, lat, np.nan),
        "lon": np.where(np.abs(lon) <= 360, lon, np.nan),
        "variable": _same(key, len(values)),
        "value": values,
        "units": _same(str(file[pixels.name].attrs.get("units", "")), len(values)),
        "sigma_o": pixels.sigma_o(),
        "type": _same(f"image {instrument}".strip(), len(values)),
        "flag": pd.Categorical.from_codes(ranks.clip(max=2), [verdict.value for verdict in flags.Verdict]),
        QUALITY_LEVEL: np.nan_to_num(pixels.of(QUALITY_LEVEL)).astype(np.int8) if pixels.has(QUALITY_LEVEL) else None,
        STATED_BIAS: _stated_bias(pixels, source) if key == "sst" else None,
        "background": pixels.of(_MODEL_WINDS[0]) if key == "si10" and pixels.has(_MODEL_WINDS[0]) else None,
        PIXELS: np.ones(len(values), np.int8),
    }
    if (stated := columns["sigma_o"]) is not None:
        levels = columns[QUALITY_LEVEL]
        is_good = (ranks == 0) & (True if levels is None else levels == levels.max(initial=0))
        usual = np.nanmean(np.square(stated[is_good])) if np.isfinite(stated[is_good]).any() else np.nan
        columns[SIGMA_SHARED] = stated * max(ROUNDED - pixels.noise(is_good) ** 2 / float(usual), 0) ** 0.5
    return pd.DataFrame({name: column for name, column in columns.items() if column is not None}, copy=False)


def read_image(file: xr.Dataset, source: Source) -> pd.DataFrame:
    """`file` has its times decoded."""
    observed = _observed(file)
    direction = observed.pop("wdir10", None)
    if not observed:
        raise DataError(
            f"{source.name}: this netCDF file has no list of stations with a latitude and a longitude each, and no "
            f"image of a variable that daoi knows (it holds: {listing(file.variables)}).\n"
            "If it is a forecast, pass it with -b. If it is an image, give its variable a name or a standard_name that "
            "`daoi inspect` knows."
        )
    frames = []
    for key, name in observed.items():
        _check_flat(file, name, source)
        pixels = _Pixels(file, name)
        try:
            frames.append(frame := _frame(pixels, key, source))
            if key == "si10" and direction and pixels.has(direction) and "u10" not in observed:
                winds = _components(pixels, direction)
                frames += [frame.assign(variable=_same(part, len(frame)), **own) for part, own in winds]
        except (OSError, RuntimeError):
            raise DataError(f"{source.name}: the netCDF file is cut short or damaged.\nFetch it again.") from None
    table = pd.concat(frames, ignore_index=True) if len(frames) > 1 else frames[0]
    origin = Origin(source.name, "pixel", decoded=True, flags={"flag": ""}, is_image=True)
    if QUALITY_LEVEL in table:
        origin = replace(origin, flags={"flag": "", QUALITY_LEVEL: ""}, schemes={QUALITY_LEVEL: flags.GHRSST})
    elif _is_ghrsst(file):
        origin = replace(origin, lacking=QUALITY_LEVEL)
    elif WIND_FLAG not in file and ("model_dir" in file or "wvc_index" in file):
        origin = replace(origin, lacking=WIND_FLAG)
    if (table["flag"] == flags.Verdict.GOOD.value).all():
        table = table.drop(columns="flag")
        origin = replace(origin, flags={heading: "" for heading in origin.flags if heading != "flag"})
    return origin.attach(table)
