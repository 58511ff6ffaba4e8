"""The values of options, from paths or from objects. Each reader takes the value, and its flag for messages.

Libraries are imported by the readers that need them, as `daoi diagnose` needs few.
"""

import math
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from daoi import progress, quantities
from daoi.api.option import File, Option
from daoi.faults import DataError, UsageError, listing
from daoi.grids.levels import Vertically
from daoi.io import formats
from daoi.io.source import open_source
from daoi.model.predictors import BUILT_IN
from daoi.observations.analysed import with_analyses_joined
from daoi.per_variable import PerVariable
from daoi.thresholds import Threshold

if TYPE_CHECKING:
    from daoi.background.layers import Layer
    from daoi.background.members import Member
    from daoi.background.options import Levels
    from daoi.model.correlations import Correlation
    from daoi.model.error_model import ErrorModel
    from daoi.model.sigma_field import SigmaField
    from daoi.output.areas import Areas

_LISTS = (".txt", ".csv", ".tsv", ".dat", ".lst", ".gz")  # a name that ends so is that of a file, and not of a station


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _listed(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, Sequence) and not is_path(value) else [value]


def paths_in(values: Iterable[Any]) -> list[str]:
    """The paths among these values, or among their items."""
    return [os.fspath(item) for value in values for item in _listed(value) if is_path(item)]


def files_of(kind: File, options: Mapping[str, Option], given: Mapping[str, Any]) -> list[str]:
    """The files that the given options name. An input may be a word such as `mean`, and then no file has its name."""
    paths = paths_in(value for name, value in given.items() if options[name].file == kind)
    if kind == File.OUTPUT:
        return paths
    return [file for file, _ in map(formats.split_reference, paths) if file == "-" or os.path.exists(file)]


def files_named_by(models: "Iterable[ErrorModel]") -> list[str]:
    return [formats.split_reference(field.reference)[0] for model in models for field in model.fields.values()]


def tables(given: Any, what: str, expected: Collection[str] = ()) -> list[pd.DataFrame]:
    """`expected` are headings that the user has named, which help to find a CSV's header."""

    def table(item: Any) -> pd.DataFrame:
        if not (is_path(item) or isinstance(item, pd.DataFrame)):
            raise UsageError(f"{what}: {type(item).__name__} is no kind of table.\nGive a path or a pandas DataFrame.")
        if not is_path(item):
            return item
        source = formats.open_named(os.fspath(item))  # at the end of a pipe, this waits while another command draws
        with progress.stage("reading"):
            return formats.read_table(source, expected)

    is_several = isinstance(given, Iterable) and not (
        is_path(given) or isinstance(given, pd.DataFrame | pd.Series | Mapping)
    )
    return with_analyses_joined([table(item) for item in (given if is_several else _listed(given))])


def areas(given: Any, crs: str | None) -> "tuple[pd.DataFrame | None, Areas | None]":
    """The polygons in a GeoJSON file or mapping, or in what has a `__geo_interface__`; None and None for points."""
    from daoi.io.geojson import document_in, polygons_in

    document, name = getattr(given, "__geo_interface__", given), "--at"
    if (
        is_path(given)
        and os.path.isfile(given)
        and (source := open_source(given, may_be_empty=True)).format == "GeoJSON"
    ):
        document, name = document_in(source), source.name
    features, stated = polygons_in(document)
    if not features:
        return None, None
    from daoi.io.polygons import areas_in

    return areas_in(features, stated or (crs or "") * _is_past_degrees(features), name)


def _is_past_degrees(features: list[Any]) -> bool:
    """--crs may be meant for the reports, beside areas that are in degrees as GeoJSON's should be."""
    corner = (features[0].get("geometry") or {}).get("coordinates")
    while isinstance(corner, Sequence) and corner and isinstance(corner[0], Sequence) and not isinstance(corner, str):
        corner = corner[0]
    return isinstance(corner, Sequence) and any(abs(quantities.as_float(x)) > 360 for x in corner[:2])


@progress.stage("reading")
def layers(given: Any, what: str) -> "list[Layer]":
    """A file that is named twice is read once."""
    from daoi.background.catalogue import as_layers

    items = {os.fspath(item) if is_path(item) else id(item): item for item in _listed(given)}
    parts = [formats.read_layers(open_source(item)) if is_path(item) else [item] for item in items.values()]
    return as_layers([item for part in parts for item in part], what)


def named_field(value: Any, flag: str) -> "list[Layer]":
    """A path may be FILE:VARIABLE."""
    return formats.read_named_layers(os.fspath(value)) if is_path(value) else layers(value, flag[2:].replace("-", " "))


def terrain(value: Any, flag: str) -> "list[Layer] | None":
    return None if isinstance(value, str) and value == "none" else named_field(value, flag)


def predictors(values: Sequence[Any], flag: str) -> "list[SigmaField]":
    from daoi.model.sigma_field import SigmaField

    fields = []
    for number, value in enumerate(values, 1):
        if isinstance(value, str) and value in BUILT_IN and not os.path.exists(value):
            raise UsageError(
                f"{flag} {value}: that takes a file. The fit tries {value} by itself.\nTo force it, write predictors = "
                f'["{value}"] in an error file.'
            )
        named = named_field(value, flag)
        file = formats.split_reference(os.fspath(value))[0] if is_path(value) else f"predictor{number}"
        if len(names := {layer.name for layer in named}) > 1:
            raise DataError(
                f"{flag} {file} has {listing(sorted(names))}.\nPick one, as in {flag} {file}:{named[0].name}."
            )
        fields.append(SigmaField(f"{os.path.normpath(file)}:{named[0].name}", named, is_variance=False, growth=0))
    return fields


def ensemble(values: Sequence[Any], flag: str) -> "list[Member]":
    from daoi.background.members import members_in

    distinct = {os.fspath(value) if is_path(value) else id(value): value for value in values}
    return members_in([layers(value, "the ensemble") for value in distinct.values()])


def grid(value: Any, flag: str) -> Any:
    """The text of an extent, or what the file holds."""
    from daoi.output.targets import is_extent

    if all(isinstance(item, int | float) for item in _listed(value)):
        raise UsageError(f'{flag} {value}: that is not a grid.\nGive "W/E/S/N/STEP", a path or an xarray object.')
    if is_path(value) and formats.split_reference(os.fspath(value))[1]:  # the variable that holds the heights
        return [replace(layer, key="orog") for layer in formats.read_named_layers(os.fspath(value))]
    is_file = is_path(value) and (os.path.exists(value) or not is_extent(os.fspath(value)))
    return formats.read_grid(value) if is_file else value


def crs(value: Any, flag: str) -> str:
    from daoi.observations.positions import crs_named

    crs_named(str(value))
    return str(value)


def stations(value: Any, flag: str) -> pd.DataFrame:
    return tables(value, flag)[0]


def error_model(value: Any, flag: str) -> "ErrorModel":
    from daoi.io.error_file import read_errors
    from daoi.model.error_model import ErrorModel

    if is_path(value):
        return read_errors(os.fspath(value))
    if not isinstance(value, ErrorModel | Mapping):
        raise UsageError(f"{flag}: {type(value).__name__} is not an error model.\nGive a path or a dict.")
    return value if isinstance(value, ErrorModel) else ErrorModel.from_dict(value)


def blacklist(value: Any, flag: str) -> pd.DataFrame:
    """A string is one station, unless it is the name of a file."""
    from daoi.io.lists import read_blacklist

    if isinstance(value, str) and not (os.path.exists(value) or value.lower().endswith(_LISTS)):
        value = [value]
    if is_path(value):
        return read_blacklist(os.fspath(value))
    return value if isinstance(value, pd.DataFrame) else pd.DataFrame({"station": list(value)})


def bias(value: Any, flag: str) -> Any:
    from daoi.io.lists import read_biases

    return value if isinstance(value, pd.DataFrame) or value in ("none", "mean") else read_biases(os.fspath(value))


def channels(value: Any, flag: str) -> pd.DataFrame:
    return tables(value, flag, ["channel"])[0]


def correlation(value: str, flag: str) -> "Correlation":
    from daoi.model.correlations import correlation_named

    return correlation_named(value)


def transform(value: Any, flag: str) -> str:
    from daoi.model.transforms import transform_named

    if value not in ("auto", "none"):
        transform_named(str(value), 1, 1)
    return str(value)


def quantiles(value: Any, flag: str) -> tuple[float, ...]:
    words = value.split(",") if isinstance(value, str) else value if isinstance(value, Iterable) else [value]
    levels = tuple(sorted(set(map(quantities.as_float, words))))
    if not all(0 < level < 1 for level in levels):
        raise UsageError(f"{flag} {value}: each must be above 0 and below 1, as in {flag} 0.05,0.5,0.95.")
    return levels


def levels(value: Any, flag: str) -> "Levels":
    from daoi.background.options import Levels

    *others, last = str(value).split(",")
    unit = last.strip().lstrip("0123456789.")
    words = [word + unit * word.strip().replace(".", "").isdecimal() for word in others]
    if not unit:
        raise UsageError(f"{flag} {value}: end them with their unit, as in 0,10,50m or 850,500hPa.")
    hpa, metres = zip(*(quantities.vertical_position(word, flag) for word in (*words, last)), strict=True)
    if all(depth >= 0 for depth in metres):
        return Levels(Vertically.DEPTH, tuple(sorted(set(metres))))
    if any(map(math.isnan, hpa)):
        raise UsageError(f"{flag} {value}: give depths, as in 0,10,50m, or pressures, as in 850,500hPa.")
    return Levels(Vertically.PRESSURE, tuple(sorted(set(hpa), reverse=True)))


def thresholds(values: Sequence[Any], flag: str) -> PerVariable:
    """The thresholds of each variable that has its own, and those for every other."""
    pairs: list[tuple[str, Any]] = []
    for value in values:
        if isinstance(value, Mapping):
            pairs += [(name, one) for name, some in value.items() for one in _listed(some)]
        else:
            name, _, numbers = str(value).rpartition("=")
            pairs += [(name, one) for one in numbers.split(",")]
    by_name: dict[str, dict[Threshold, None]] = {}
    for name, text in pairs:
        by_name.setdefault(name, {})[Threshold.read(text, flag)] = None
    return PerVariable(flag, {name: tuple(numbers) for name, numbers in by_name.items()})


def seed(value: Any, flag: str) -> int:
    if not str(value).isdecimal():
        raise UsageError(f"{flag} {value}: give a whole number of at least zero.")
    return int(value)


def pairs(values: Sequence[str], flag: str) -> dict[str, str]:
    """NAME or NAME=COLUMN, as the column or "" by name."""
    return {name: column for name, _, column in (value.partition("=") for value in values)}


def lapse_rate(value: Any, flag: str) -> float | str:
    rate = quantities.as_float(str(value).removesuffix("K/km"))
    if value in ("fit", "model"):
        return str(value)
    if not abs(rate) < 100:
        raise UsageError(f"{flag} {value}: give it in K/km, as in 6.5, or say fit or model.")
    return rate


def mean(value: Any, flag: str) -> float:
    if not math.isfinite(quantities.as_float(value)):
        raise UsageError(f"{flag}: give a number in the observations' units, or leave it out to have it estimated.")
    return float(value)


def site(value: str | Sequence[float], flag: str) -> tuple[float, float, float]:
    parts = value.removesuffix("m").split(",") if isinstance(value, str) else list(value)
    lat, lon, height = map(quantities.as_float, parts if len(parts) == 3 else [math.nan] * 3)
    if not (abs(lat) <= 90 and abs(lon) <= 360 and -500 < height < 10_000):
        raise UsageError(
            f"{flag} {value}: give LAT,LON,HEIGHT in degrees and m above sea level, as in 30.337,-89.825,42."
        )
    return lat, lon, height
