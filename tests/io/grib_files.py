"""GRIB made with ecCodes, and read back with it."""

import numpy as np

from daoi.io.eccodes_library import eccodes

TIME = {"dataDate": 20200601, "dataTime": 0, "step": 12}
LATLON = {
    "Ni": 13,
    "Nj": 11,
    "latitudeOfFirstGridPointInDegrees": 55,
    "latitudeOfLastGridPointInDegrees": 45,
    "longitudeOfFirstGridPointInDegrees": 0,
    "longitudeOfLastGridPointInDegrees": 12,
    "iDirectionIncrementInDegrees": 1,
    "jDirectionIncrementInDegrees": 1,
}
_ON_MAP = {
    "shapeOfTheEarth": 6,
    "jScansPositively": 1,
    "latitudeOfFirstGridPointInDegrees": 44,
    "longitudeOfFirstGridPointInDegrees": 358,
}
_STEPS = {"Nx": 13, "Ny": 11, "DxInMetres": 100_000, "DyInMetres": 100_000}
MAPS = {
    "lambert": {
        "gridType": "lambert",
        **_ON_MAP,
        **_STEPS,
        "LoVInDegrees": 40,
        "LaDInDegrees": 40,
        "Latin1InDegrees": 40,
        "Latin2InDegrees": 60,
    },
    "polar": {
        "gridType": "polar_stereographic",
        **_ON_MAP,
        **_STEPS,
        "LaDInDegrees": 60,
        "orientationOfTheGridInDegrees": 30,
    },
    "south polar": {
        "gridType": "polar_stereographic",
        **_ON_MAP,
        **_STEPS,
        "LaDInDegrees": -60,
        "orientationOfTheGridInDegrees": 30,
        "projectionCentreFlag": 128,
        "latitudeOfFirstGridPointInDegrees": -60,
    },
    "rotated": {
        "gridType": "rotated_ll",
        **LATLON,
        "latitudeOfSouthernPoleInDegrees": -60,
        "longitudeOfSouthernPoleInDegrees": 70,
    },
}


def message(values, name="2t", edition=2, grid=LATLON, **keys):
    """`values` is an array in the message's order, or a function of ecCodes' latitudes and longitudes."""
    handle = eccodes.codes_grib_new_from_samples(f"regular_ll_{'pl' if 'level' in keys else 'sfc'}_grib{edition}")
    for key, value in ({"shortName": name} | grid | TIME | {"bitsPerValue": 24} | keys).items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, np.arange(143.0))
    if callable(values):
        values = values(*(eccodes.codes_get_array(handle, key) for key in ("latitudes", "longitudes")))
    values = np.zeros(143) + np.ravel(values)
    eccodes.codes_set(handle, "bitmapPresent", int(np.isnan(values).any()))
    eccodes.codes_set(handle, "missingValue", 1e30)
    eccodes.codes_set_values(handle, np.nan_to_num(values, nan=1e30))
    return eccodes.codes_get_message(handle)


def read(path, *keys):
    """For each message: its latitudes, longitudes, values and the keys asked for."""
    found = []
    with open(path, "rb") as file:
        while (handle := eccodes.codes_grib_new_from_file(file)) is not None:
            eccodes.codes_set(handle, "missingValue", 1e30)
            lat, lon, values = (eccodes.codes_get_array(handle, key) for key in ("latitudes", "longitudes", "values"))
            found.append(
                {"lat": lat, "lon": lon, "values": np.where(values == 1e30, np.nan, values)}
                | {k: eccodes.codes_get(handle, k) for k in keys}
            )
            eccodes.codes_release(handle)
    return found
