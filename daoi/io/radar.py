"""CfRadial, ODIM and NEXRAD volumes, through xradar, as one row for each gate that has data.

A reflectivity of −∞ is "no echo": the radar looked and saw nothing. A gate with no data has no row.
"""

import logging
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from daoi import limits
from daoi.faults import DataError, listing
from daoi.io import scratch
from daoi.io.odim import with_attributes_inherited
from daoi.io.source import Source
from daoi.observations.table import SITE, Origin
from daoi.radar.clutter import Moment, is_clutter

log = logging.getLogger("daoi")

OPENERS = {"NEXRAD": "open_nexradlevel2_datatree", "ODIM": "open_odim_datatree", "CfRadial": "open_cfradial1_datatree"}
MOMENTS = {  # corrected ones first
    "dbz": ("dBZ", "corrected_reflectivity DBZHC DBZH DBZ reflectivity reflectivity_horizontal REF DBZV TH DBTH"),
    "vr": ("m s-1", "corrected_velocity VRADDH VRADH VRAD VEL velocity mean_doppler_velocity VR"),
    "zdr": ("dB", "corrected_differential_reflectivity ZDR differential_reflectivity"),
}
TELLING = {  # moments that only tell clutter from weather
    "rhohv": "RHOHV RHO cross_correlation_ratio copol_correlation_coeff",
    "width": "WRADH WRAD WIDTH SW spectrum_width",
}
NEXRAD_BLOCKS = {"dbz": "REF", "vr": "VEL", "zdr": "ZDR", "rhohv": "RHO", "width": "SW "}


class _Stated(NamedTuple):
    """What a file says of a sweep, and xradar does not pass on."""

    nyquist: float
    ranges: dict[str, np.ndarray]  # by moment


def _opened(source: Source) -> Any:
    try:
        import xradar
    except ImportError:
        raise DataError(
            f"{source.name} is a {source.format} radar volume, which takes the xradar package to read.\n"
            'Install the extra: pip install ".[radar]" in daoi\'s folder.'
        ) from None
    if source.format == "CfRadial":
        import netCDF4
        import xarray as xr

        with netCDF4.Dataset(source.path) as file:
            if file.groups:  # version 2 is laid out as xradar lays out the others
                return xr.open_datatree(source.path, engine="netcdf4", mask_and_scale=False)
    path = with_attributes_inherited(source.path) if source.format == "ODIM" else source.path
    return getattr(xradar.io, OPENERS[source.format])(str(path), mask_and_scale=False)


def _decoded(moment: Any, is_nexrad: bool, name: str) -> np.ndarray:
    raw = moment.values
    attrs = dict(moment.attrs)
    if str(attrs.get("_Unsigned")).lower() == "true" and raw.dtype.kind == "i":
        marks = {"_FillValue", "missing_value", "_Undetect"} & set(attrs)
        attrs |= {mark: int(attrs[mark]) % 256**raw.itemsize for mark in marks}
        raw = raw.view(f"u{raw.itemsize}")
    values = raw * float(attrs.get("scale_factor", 1)) + float(attrs.get("add_offset", 0))
    # NEXRAD's 0 is below the threshold, and its 1 is folded in range.
    no_echo, no_data = (
        (0, [1]) if is_nexrad else (attrs.get("_Undetect"), [attrs.get(k) for k in ("_FillValue", "missing_value")])
    )
    values = np.where(raw == no_echo, -np.inf if name == "dbz" else np.nan, values)
    return np.where(np.isin(raw, [mark for mark in no_data if mark is not None]), np.nan, values)


def _nexrad_sweeps(source: Source) -> dict[str, _Stated]:
    """xradar gives every moment of a sweep the first one's ranges and pads it as if with no echo, though old volumes
    have 1 km gates for reflectivity and 250 m ones for velocity. It also reads a first gate at −375 m as unsigned."""
    from xradar.io.backends.nexrad_level2 import NEXRADLevel2File

    with NEXRADLevel2File(str(source.path), loaddata=False) as file:
        headers = list(file.msg_31_data_header)
    stated = {}
    for number, header in enumerate(headers):
        blocks = header["msg_31_data_header"]
        ranges = {
            name: (block["first_gate"] + 2**15) % 2**16 - 2**15 + block["gate_spacing"] * np.arange(block["ngates"])
            for name, word in NEXRAD_BLOCKS.items()
            if (block := blocks.get(word))
        }
        hundredths = blocks.get("RAD", header["msg_31_header"]).get("nyquist_vel", np.nan)
        stated[f"sweep_{number}"] = _Stated(hundredths / 100, ranges)
    return stated


def _stated(tree: Any, source: Source) -> dict[str, _Stated]:
    """By sweep."""
    if source.format == "NEXRAD":
        return _nexrad_sweeps(source)
    return dict.fromkeys(tree.children, _Stated(np.nan, {}))


def _moments(sweep: Any, stated: _Stated, is_nexrad: bool) -> dict[str, Moment]:
    moments = {}
    for name, known in ({name: known for name, (_, known) in MOMENTS.items()} | TELLING).items():
        if spelling := next((spelling for spelling in known.split() if spelling in sweep.data_vars), None):
            ranges = stated.ranges.get(name, sweep["range"].values).astype(float)[: sweep.sizes["range"]]
            values = _decoded(sweep[spelling].transpose(..., "range"), is_nexrad, name)
            moments[name] = Moment(values[:, : len(ranges)], ranges)
    return moments


def _nyquist(sweep: Any, stated: _Stated, rays: int) -> np.ndarray:
    """For each ray."""
    given = sweep.variables.get("nyquist_velocity")
    values = np.array(np.nan) if given is None or given.dtype.kind == "O" else _decoded(given, False, "")
    return np.broadcast_to(np.where((values > 0) & (values < 1000), values, stated.nyquist), rays)


def _sweeps(tree: Any, source: Source) -> Iterator[tuple[pd.DataFrame, int]]:
    """The gates of each moment of each sweep, and how many have no data."""
    total = 0
    stated = _stated(tree, source)
    spellings = {spelling for _, known in MOMENTS.values() for spelling in known.split()}
    for title, sweep in ((name, node.to_dataset()) for name, node in tree.children.items() if name.startswith("sweep")):
        sizes = [sweep[name].size for name in spellings & set(sweep.data_vars)]
        limits.check(total + max(sizes, default=0), limits.GATES, "gates", source.name, "Split it by sweep.")
        moments = _moments(sweep, stated[title], source.format == "NEXRAD")
        for name in (name for name in MOMENTS if name in moments):
            values, ranges = moments[name]
            limits.check(total := total + values.size, limits.GATES, "gates", source.name, "Split it by sweep.")
            ray, gate = np.nonzero(~np.isnan(values) & (ranges > 0))
            along = {"time": "time", "azimuth": "azimuth", "elevation_angle": "elevation"}
            columns = {role: sweep[heading].values[ray] for role, heading in along.items()}
            variable = pd.Categorical.from_codes(np.full(len(ray), list(MOMENTS).index(name)), list(MOMENTS))
            columns |= {"range": ranges[gate], "variable": variable, "value": values[ray, gate]}
            columns["nyquist"] = _nyquist(sweep, stated[title], len(values)).astype("f4")[ray]
            columns["clutter"] = is_clutter(moments, name, sweep["elevation"].values)[ray, gate]
            yield pd.DataFrame(columns), values.size - len(ray)


def read_radar(source: Source) -> pd.DataFrame:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = scratch.to_be_closed(_opened(source))
            sweeps = list(_sweeps(tree, source))
            root = tree.to_dataset()
            site = [
                np.ravel(root[name]).astype(float) if name in root.variables else [np.nan]
                for name in ("latitude", "longitude", "altitude")
            ]
    except (DataError, MemoryError):
        raise
    except Exception as cause:  # xradar's readers raise whatever their parsing runs into
        raise DataError(
            f"{source.name}: the {source.format} volume is cut short or damaged ({cause}).\nFetch it again."
        ) from None
    if not sweeps:
        raise DataError(
            f"{source.name} has none of the moments that daoi reads ({listing(MOMENTS)}).\nGive another volume."
        )
    if max(np.ptp(site[0]), np.ptp(site[1])) > 0.01:
        raise DataError(f"{source.name} is from a radar that moves.\nGive its gates as a table of lat, lon and height.")
    table = pd.concat([gates for gates, _ in sweeps], ignore_index=True)
    place = [float(np.mean(coordinate)) for coordinate in site]
    if np.isfinite(place).all() and any(place[:2]):  # xradar puts a radar with no position at 0°N 0°E
        table = table.assign(**dict(zip(SITE, place, strict=True)))
    log.info(f"{source.name}: {len(table):,} gates have data, and {sum(count for _, count in sweeps):,} have none")
    units = {name: unit for name, (unit, _) in MOMENTS.items()} | {"range": "m"}
    return Origin(source.name, "gate", units, decoded=True, is_volume=True).attach(table)
