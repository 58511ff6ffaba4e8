from pathlib import Path

import numpy as np
import pytest

from daoi.io.eccodes_library import eccodes
from daoi.io.formats import read_table
from daoi.io.source import open_source
from tests.support import DATA, field, needs_data

WHEN_AND_WHERE = [301011, 301012, 301021]
TIME = {"year": 2020, "month": 6, "day": 1, "hour": 12, "minute": 30}


def encoded(category, descriptors, values, subsets=1, compressed=0, replications=()):
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    if replications:
        eccodes.codes_set_array(handle, "inputDelayedDescriptorReplicationFactor", replications)
    for key, value in {"dataCategory": category, "numberOfSubsets": subsets, "compressedData": compressed}.items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_array(handle, "unexpandedDescriptors", descriptors)
    for key, value in ({key: [part] * subsets for key, part in TIME.items()} | values).items():
        (eccodes.codes_set_array if isinstance(value, list) else eccodes.codes_set)(handle, key, value)
    eccodes.codes_set(handle, "pack", 1)
    return eccodes.codes_get_message(handle)


def synop(number, t=281.5):
    values = {"blockNumber": 3, "stationNumber": number, "latitude": 50.5, "longitude": 6.25, "airTemperatureAt2M": t}
    return encoded(0, [301001, *WHEN_AND_WHERE, 12004], values)


def decoded(tmp_path, content):
    (tmp_path / "obs").write_bytes(content)
    return read_table(open_source(tmp_path / "obs"))


def values_of(table, variable):
    return table["value"][table["variable"] == variable].tolist()


def test_bulletin_headers_and_damaged_messages_do_not_cost_the_others(cli):
    header = b"\x01\r\r\n001\r\r\nISMD01 EGRR 011200\r\r\n"
    unknown = synop(9).replace(bytes([12, 4]), bytes([63, 250]))
    parts = [synop(1, 280.1), synop(2)[:40], unknown, synop(3, eccodes.CODES_MISSING_DOUBLE), synop(4, 283.4)]
    Path("obs.bufr").write_bytes(b"".join(header + part + b"\r\r\n\x03" for part in parts))
    field().to_netcdf("fc.nc")
    result = cli("innovations", "-b", "fc.nc", "-y", "obs.bufr")
    assert "2 of 5 messages could not be decoded (message 2, 3:" in result.err
    assert result.table[["station", "status"]].values.tolist() == [
        ["03001", "used"],
        ["03003", "missing"],
        ["03004", "used"],
    ]
    np.testing.assert_allclose(result.table["omb"], [0.1, np.nan, 3.4])
    assert set(result.table["time"]) == {"2020-06-01T12:30:00Z"}


@pytest.mark.parametrize("compressed", [0, 1])
def test_ships_in_several_subsets(tmp_path, compressed):
    values = {
        "latitude": [50.0, 51.0],
        "longitude": [-6.0, -7.0],
        "airTemperature": [280.0, 281.0],
        "windSpeed": [10.0, 5.0],
        "windDirection": [270, 0],
    }
    values["shipOrMobileLandStationIdentifier"] = ["DBLK", "PBAL"]
    table = decoded(tmp_path, encoded(1, [1011, *WHEN_AND_WHERE, 12101, 11001, 11002], values, 2, compressed))
    assert table[table["variable"] == "t2m"][["station", "type", "lon", "value"]].values.tolist() == [
        ["DBLK", "ship", -6, 280],
        ["PBAL", "ship", -7, 281],
    ]
    np.testing.assert_allclose(values_of(table, "u10"), [10, np.nan])  # direction 0 with a speed is "variable"


def test_buoy(tmp_path):
    values = {
        "marineObservingPlatformIdentifier": 6200001,
        "latitude": 45.2,
        "longitude": -5.0,
        "pressureReducedToMeanSeaLevel": 101320,
    }
    table = decoded(tmp_path, encoded(1, [1087, *WHEN_AND_WHERE, 10051], values))
    assert table[["station", "type", "variable", "value"]].values.tolist() == [["6200001", "buoy", "msl", 101320]]


def test_metar_in_celsius_and_knots(tmp_path):
    values = {
        "icaoLocationIndicator": "EGLL",
        "latitude": 51.48,
        "longitude": -0.45,
        "temperature": 12,
        "#1#windDirection": 180,
        "#2#windSpeed": 10,
    }
    table = decoded(tmp_path, 2 * encoded(0, [1063, *WHEN_AND_WHERE, 11001, 11083, 11084, 11002, 12023], values))
    assert set(table["station"] + table["type"]) == {"EGLLmetar"}
    np.testing.assert_allclose(
        values_of(table, "t2m") + values_of(table, "v10"), [285.15, 285.15, 5.1444, 5.1444], atol=1e-4
    )


@pytest.mark.parametrize(("subsets", "compressed"), [(1, 0), (2, 0), (2, 1)])
def test_sounding_levels_keep_their_own_pressure_and_drift(tmp_path, subsets, compressed):
    levels = {"pressure": [85000.0, 50000.0], "airTemperature": [275.0, 250.0], "latitudeDisplacement": [0.0, 0.1]}
    values = {key: [value] * subsets for key, value in {"blockNumber": 10, "latitude": 50.0, "longitude": 6.0}.items()}
    values["stationNumber"] = [393, 410][:subsets]
    if compressed:
        values |= {f"#{k + 1}#{key}": [value] * subsets for key, own in levels.items() for k, value in enumerate(own)}
    else:
        values |= {key: own * subsets for key, own in levels.items()}
    descriptors = [301001, *WHEN_AND_WHERE, 103000, 31001, 7004, 5015, 12101]
    table = decoded(
        tmp_path, encoded(2, descriptors, values, subsets, compressed, [2] * (1 if compressed else subsets))
    )
    expected = [
        [station, *level] for station in ["10393", "10410"][:subsets] for level in ([850, 50, 275], [500, 50.1, 250])
    ]
    assert table[["station", "pressure", "lat", "value"]].values.tolist() == expected


def test_flight_level_becomes_pressure(tmp_path):
    values = {
        "aircraftFlightNumber": "KL123",
        "latitude": 50.0,
        "longitude": 6.0,
        "flightLevel": 10363,
        "airTemperature": 220.0,
    }
    table = decoded(tmp_path, encoded(4, [1006, *WHEN_AND_WHERE, 7010, 12101], values))
    assert table["pressure"].item() == pytest.approx(250, abs=0.1)  # the ICAO table's


@needs_data
@pytest.mark.parametrize(
    ("name", "variable", "key"),
    [
        ("cases/obs_3day.bufr", "t2m", "airTemperatureAt2M"),
        ("cases/obs_3day.bufr", "msl", "pressureReducedToMeanSeaLevel"),
        ("bufr/temp.bufr", "t", "airTemperature"),
        ("bufr/aircraft_small.bufr", "t", "airTemperature"),
        ("bufr/aircraft_mrar_compressed.bufr", "ws", "windSpeed"),
        ("bufr/synop_multi_subset_uncompressed.bufr", "t2m", "airTemperature"),
        ("bufr/syn_new.bufr", "msl", "pressureReducedToMeanSeaLevel"),
        ("bufr/synop_wigos.bufr", "sp", "nonCoordinatePressure"),
    ],
)
def test_real_files_give_pdbufrs_values(name, variable, key):
    import pdbufr

    ours = read_table(open_source(DATA / name)).query("variable == @variable").dropna(subset="value")
    theirs = pdbufr.read_bufr(DATA / name, columns=["latitude", "longitude", key]).dropna()
    assert len(ours)
    np.testing.assert_allclose(
        ours[["lat", "lon", "value"]], theirs[["latitude", "longitude", key]].astype(float), atol=1e-6
    )


@needs_data
def test_wigos_identifiers():
    assert read_table(open_source(DATA / "bufr/synop_wigos.bufr"))["station"].iloc[0] == "0-705-0-1931"
