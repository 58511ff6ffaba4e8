"""A small WRF file on any of its projections, with a wind that blows from the west everywhere."""

import numpy as np
import pyproj
import xarray as xr

PROJECTIONS = {
    "lambert": (1, {"proj": "lcc", "lat_1": 30, "lat_2": 60, "lat_0": 45}, 45),
    "polar": (2, {"proj": "stere", "lat_0": -90, "lat_ts": -60}, -70),
    "mercator": (3, {"proj": "merc", "lat_ts": 20}, 20),
}
ROWS, COLUMNS, STEP_M = 12, 14, 30_000.0
FULL_M = np.array([0, 400, 1200, 2500, 4500, 7000, 10_000.0])
MASS_M = (FULL_M[1:] + FULL_M[:-1]) / 2
WEST_WIND = 10.0


def pressure(height):
    return 1e5 * np.exp(-height / 8000)


def temperature(height):
    return 300 - 0.0065 * height


def wrfout(kind="lambert", **attrs):
    number, own, centre = PROJECTIONS[kind]
    projection = pyproj.Proj(own | {"lon_0": -100, "R": 6_370_000})
    x0, y0 = projection(-75, centre)  # far from the central meridian, so that the grid is turned
    variables = {"Times": ("Time", np.array(["2020-06-01_12:00:00"], "S19")), "P_TOP": ("Time", [5000.0])}

    def add(name, values, stagger="", units=""):
        y, x = "south_north" + "_stag" * (stagger == "Y"), "west_east" + "_stag" * (stagger == "X")
        shape = ROWS + (stagger == "Y"), COLUMNS + (stagger == "X")
        along = [(np.arange(n) - (n - 1) / 2) * STEP_M for n in shape]
        lon, lat = projection(*np.meshgrid(x0 + along[1], y0 + along[0]), inverse=True)
        ending = {"X": "_U", "Y": "_V"}.get(stagger, "")
        for axis, degrees, unit in (("XLAT", lat, "degree_north"), ("XLONG", lon, "degree_east")):
            variables[axis + ending] = ("Time", y, x), degrees[None].astype("f4"), {"units": unit}
        east = np.subtract(projection(lon + 1e-4, lat), projection(lon, lat))
        values = values(east / np.hypot(*east)) if callable(values) else values
        levels = [] if name == "HGT" else ["bottom_top" + "_stag" * (stagger == "Z")]
        values = np.broadcast_to(values, (1, *[len(FULL_M) - (stagger != "Z")] * len(levels), *shape)).astype("f4")
        described = {"units": units, "stagger": stagger, "coordinates": f"XLONG{ending} XLAT{ending}"}
        variables[name] = ("Time", *levels, y, x), values, described

    z, p = MASS_M[:, None, None], pressure(MASS_M)[:, None, None]
    add("U", lambda east: WEST_WIND * east[0], "X", "m s-1")
    add("V", lambda east: WEST_WIND * east[1], "Y", "m s-1")
    add("W", 0.0, "Z", "m s-1")
    add("PH", 9.81 * FULL_M[:, None, None] * 0.1, "Z", "m2 s-2")
    add("PHB", 9.81 * FULL_M[:, None, None] * 0.9, "Z", "m2 s-2")
    add("P", p * 0.02, units="Pa")
    add("PB", p * 0.98, units="Pa")
    for name in ("T", "THM"):
        add(name, temperature(z) * (1e5 / p) ** (2 / 7) - 300, units="K")
    add("QVAPOR", 0.01 * np.exp(-z / 2000), units="kg kg-1")
    add("QRAIN", 0.0, units="kg kg-1")
    add("HGT", 0.0, units="m")
    first = own.get("lat_1", own.get("lat_ts"))
    about = {"MAP_PROJ": number, "TRUELAT1": first, "TRUELAT2": own.get("lat_2", first), "STAND_LON": -100.0}
    return xr.decode_cf(xr.Dataset(variables, attrs=about | {"SIMULATION_START_DATE": "2020-06-01_00:00:00"} | attrs))
