"""The formats. A new one is a module with its reader or writer, and a line here."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class Format:
    """Readers and writers are named as MODULE.FUNCTION, and imported on use: their libraries take a second to load."""

    name: str
    signature: bytes | None = None  # a pattern that the first bytes of such a file match
    read_table: str | None = None
    read_layers: str | None = None
    endings: tuple[str, ...] = ()  # of the outputs that are written in it
    write_table: str | None = None
    write_dataset: str | None = None
    instead: str = ""  # what to do, for a format that is not read
    within_netcdf: Callable[[Any], object] | None = None  # whether an open netCDF4.Dataset is of this format


def _conventions(file: Any) -> str:
    return str(getattr(file, "Conventions", "")).lower()


def _has_sweeps(file: Any) -> bool:
    is_swept = "sweep" in file.dimensions or any(name.startswith("sweep") for name in file.groups)
    return is_swept and "radial" in _conventions(file)


def _has_obs_values(file: Any) -> bool:
    return "ObsValue" in file.groups or any(name.endswith("@ObsValue") for name in file.variables)


def _has_departures(file: Any) -> bool:
    return "nobs" in file.dimensions and any("Obs_Minus_Forecast" in name for name in file.variables)


_BOM = rb"\A(\xef\xbb\xbf)?"
_GHCN = _BOM + rb"[A-Z]{2}[A-Za-z0-9_-]{9}"  # a station's name

# A file's format is the one whose signature is found earliest in it; in a tie, the one listed first. GRIB and BUFR may
# follow a bulletin's header or padding, and their edition byte tells them from the same words in a text. Formats with
# no reader are known only to be refused.
FORMATS = (
    Format(
        "netCDF",
        rb"\A(CDF[\x01\x02\x05]|\x89HDF)",
        "netcdf_stations.read_reports",
        "netcdf_reader.read_layers",
        (".nc", ".nc4"),
        write_dataset="netcdf_writer.write_netcdf",
    ),
    Format(
        "Parquet", rb"\APAR1", "parquet.read_parquet", endings=(".parquet",), write_table="table_writer.write_parquet"
    ),
    Format("geopoints", rb"\A#GEO", "geopoints.read_geopoints"),
    Format("NEXRAD", rb"\A(AR2V|ARCHIVE2)", "radar.read_radar"),
    Format("Excel", None, "excel.read_excel", endings=(".xlsx",)),  # a zip by its signature
    Format("GeoJSON", rb'\A(\xef\xbb\xbf)?\s*\{\s*"', "geojson.read_geojson", endings=(".geojson",)),
    Format("JSON", rb'\A(\xef\xbb\xbf)?\s*\[\s*\{\s*"', "geojson.read_records"),
    Format("GHCN-Daily station", _GHCN + rb"\d{6}[A-Z0-9*]{4}[ \d-]{4}\d", "ghcn.read_station"),
    Format("GHCN-Daily year", _GHCN + rb",\d{8},[A-Z0-9*]{4},-?\d+,", "ghcn.read_year"),
    Format("GHCN-Daily list", _GHCN + rb" [ \d-]{3}\.\d{4} [ \d-]{4}\.\d{4} [ \d-]{4}\.\d ", "ghcn.read_stations"),
    Format(
        "GeoTIFF",
        rb"\A(II[*+]\x00|MM\x00[*+])",
        None,
        "geotiff.read_geotiff",
        (".tif", ".tiff"),
        write_dataset="geotiff.write_geotiff",
    ),
    Format(
        "PrepBUFR", rb"BUFR[\s\S]{3}(\x03[\s\S]{8}|\x04[\s\S]{10})\x0b[\s\S]*BYTCNT", "systems.prepbufr.read_prepbufr"
    ),
    Format("DART", rb"\A(\s*|[\x00\x0c]{4})obs_sequence", "systems.dart.read_dart"),
    Format("ODB-2", rb"\A\xff\xffODA", "systems.odb.read_odb"),
    Format("IGRA2", _BOM + rb"#[A-Z]{2}\w{9} \d{4} \d\d \d\d \d\d \d{4} ", "systems.igra.read_igra"),
    Format(
        "little_r",
        _BOM + rb"([ \d-]{8,14}\.[\d ]{5,11}){2}[^\n]{200,}[TF] +[TF] +[TF] ",
        "systems.little_r.read_little_r",
    ),
    Format(
        "raw METAR",
        _BOM + rb"\s*([\d/: ]{12,17}\s+)?((METAR|SPECI) (COR )?)?[A-Z][A-Z\d]{3} \d{6}Z ",
        instead="Decode it into a table first, as with MetPy's parse_metar_file(NAME).to_csv(…), or fetch it as CSV.",
    ),
    Format("legacy Excel (.xls)", rb"\A\xd0\xcf\x11\xe0"),
    Format("PDF", rb"\A%PDF"),
    Format("PNG", rb"\A\x89PNG"),
    Format("GRIB", rb"GRIB[\s\S]{3}[\x01\x02]", None, "grib_reader.read_grib", (".grib", ".grb", ".grib2", ".grb2")),
    Format("BUFR", rb"BUFR[\s\S]{3}[\x02-\x04]", "bufr.reader.read_bufr", endings=(".bufr",)),
    Format("CSV", None, "csv_reader.read_csv", write_table="table_writer.write_csv"),
    Format("Zarr", None, None, "netcdf_reader.read_layers", (".zarr",), write_dataset="zarr_writer.write_zarr"),
    Format("ODIM", None, "radar.read_radar", within_netcdf=lambda file: "odim_h5" in _conventions(file)),
    Format("CfRadial", None, "radar.read_radar", within_netcdf=_has_sweeps),
    Format("Argo", None, "argo.read_argo", within_netcdf=lambda file: {"N_PROF", "N_LEVELS"} <= set(file.dimensions)),
    Format("IODA", None, "systems.ioda.read_ioda", within_netcdf=_has_obs_values),
    Format("GSI", None, "systems.gsi.read_gsi", within_netcdf=_has_departures),
    Format("gzip", endings=(".gz",)),
)
BY_NAME = {format.name: format for format in FORMATS}
BY_ENDING = {ending: format for format in FORMATS for ending in format.endings}


def format_of(head: bytes) -> str:
    """The name of the format whose signature comes first in these bytes; CSV if there is none."""
    matches = ((re.search(format.signature, head), format.name) for format in FORMATS if format.signature)
    return min(((match.start(), name) for match, name in matches if match), key=lambda x: x[0], default=(0, "CSV"))[1]


def loaded(name: str) -> Callable[..., Any]:
    module, _, function = name.rpartition(".")
    return getattr(import_module(f"daoi.io.{module}"), function)
