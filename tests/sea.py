"""Made-up casts, and files in the layouts of Argo, GHRSST and KNMI's scatterometer winds."""

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from tests.support import B, draw, scattered

DEPTHS = np.array([2.0, 15, 40, 80, 150, 300, 600, 1000])
ATLANTIC = (30, 36), (-46, -40)


def mean_profile(depth):
    return 4 + 16 * np.exp(-depth / 250)


def spread(depth):
    """Greatest in the thermocline, and little in the abyss."""
    return 0.05 + np.exp(-np.square(np.log((depth + 20) / 100)))


def casts(seed, count, box=ATLANTIC, depths=DEPTHS):
    rng = np.random.default_rng(seed)
    lat, lon = scattered(rng, count, *box)
    level = np.log(depths + 20)
    covariance = np.kron(B((lat, lon), (lat, lon), 1, 150, "soar"), np.exp(-np.abs(level[:, None] - level) / 2))
    depth = np.tile(depths, count)
    temp = mean_profile(depth) + spread(depth) * draw(rng, covariance)
    columns = {"station": np.arange(count), "lat": lat, "lon": lon}
    table = pd.DataFrame({name: np.repeat(values, len(depths)) for name, values in columns.items()})
    return table.assign(depth=depth, **{"temp [degC]": temp})


def ocean_model(name="thetao", depths=(0.5, 50, 200, 500, 1200), **attrs):
    """Its temperature falls by 1 K in each 100 m."""
    axes = {"depth": list(depths), "lat": np.arange(29.0, 38), "lon": np.arange(-47.0, -38)}
    values = np.broadcast_to(20 - np.array(depths)[:, None, None] / 100, (len(depths), 9, 9))
    model = xr.Dataset({name: (list(axes), values.copy(), {"units": "degC", **attrs})}, axes)
    model["depth"].attrs = {"units": "m", "positive": "down"}
    return model


def write_argo(path, modes="RD", flags=("1141", "1181"), without=(), lat=(32, 33)):
    """Each profile has 10, 100, 1,000 and 2,000 dbar. Adjusting takes 0.5 from the salinity."""
    count = len(modes)
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        for name, size in {"N_PROF": count, "N_LEVELS": 4, "STRING8": 8}.items():
            file.createDimension(name, size)

        def add(name, dims, values, kind="f4", **attrs):
            if name not in without:
                variable = file.createVariable(name, kind, dims, fill_value=b" " if kind == "S1" else 99999)
                variable.setncatts(attrs)
                variable[:] = np.array([list(text) for text in values], "S1").squeeze() if kind == "S1" else values

        add("PLATFORM_NUMBER", ("N_PROF", "STRING8"), ["6901234 "] * count, "S1")
        add("DATA_MODE", ("N_PROF",), modes, "S1")
        add("POSITION_QC", ("N_PROF",), "1" * count, "S1")
        add("JULD", ("N_PROF",), 25567.5 + 10 * np.arange(count), "f8", units="days since 1950-01-01 00:00:00 UTC")
        add("LATITUDE", ("N_PROF",), lat)
        add("LONGITUDE", ("N_PROF",), [-43] * count)
        values = {"PRES": [10.4, 100, 1000, 2000], "TEMP": [20, 15, 5, 3], "PSAL": [36, 35.5, 35, 34.9]}
        for name, profile in values.items():
            for ending, change in (("", 0), ("_ADJUSTED", -0.5 * (name == "PSAL"))):
                add(name + ending, ("N_PROF", "N_LEVELS"), np.tile(profile, (count, 1)) + change)
                add(f"{name}{ending}_QC", ("N_PROF", "N_LEVELS"), flags if name == "TEMP" else ["1111"] * count, "S1")


def swath(standard_name="sea_surface_subskin_temperature"):
    """Two rows of three pixels, of quality 5, 5, 4 and 1, 5, 5. The last has no position."""
    dims = ("time", "nj", "ni")
    sst = {"units": "K", "standard_name": standard_name}
    return xr.Dataset(
        {
            "sea_surface_temperature": (dims, np.array([[[290, 291, 292], [275, 293, 294]]], "f4"), sst),
            "sst_dtime": (dims, [[[0, 0, 0], [600, 600, 600]]], {"units": "second"}),
            "sses_bias": (dims, np.full((1, 2, 3), 0.25), {"units": "K"}),
            "sses_standard_deviation": (dims, np.full((1, 2, 3), 0.5), {"units": "K"}),
            "quality_level": (dims, np.array([[[5, 5, 4], [1, 5, 5]]], "i1")),
            "wind_speed": (dims, np.full((1, 2, 3), 7.0), {"units": "m s-1"}),
        },
        {
            "time": [pd.Timestamp("2020-01-01T12:00")],
            "lat": (dims[1:], [[32, 32, 32], [33, 33, np.nan]]),
            "lon": (dims[1:], [[-44, -43, -42]] * 2),
        },
        {"platform": "GCOM-W1", "sensor": "AMSR2"},
    )


def scatterometer():
    """Three cells of 10 m/s that blow toward the east. The second is only of light wind, and the third fails."""
    dims = ("NUMROWS", "NUMCELLS")
    meanings = "small_wind_less_than_or_equal_to_3_m_s knmi_quality_control_fails product_monitoring_not_used"
    about = {"flag_masks": [2048, 131072, 524288], "flag_meanings": meanings}
    columns = {
        "time": (np.full(3, 946_728_000), {"units": "seconds since 1990-01-01 00:00:00"}),
        "lat": ([32.0, 33, 34], {"units": "degrees_north"}),
        "lon": ([317.0] * 3, {"units": "degrees_east"}),
        "wind_speed": ([10.0] * 3, {"units": "m s-1"}),
        "wind_dir": ([90.0] * 3, {"units": "degree"}),
        "model_speed": ([8.0] * 3, {"units": "m s-1"}),
        "model_dir": ([90.0] * 3, {"units": "degree"}),
        "wvc_quality_flag": ([0, 2048 + 524288, 131072 + 2048], about),
    }
    return xr.Dataset({name: (dims, np.array([values]), attrs) for name, (values, attrs) in columns.items()})
