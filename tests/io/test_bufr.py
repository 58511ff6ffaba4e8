from pathlib import Path

import numpy as np
import pytest

from daoi.io.eccodes_library import eccodes
from daoi.io.formats import read_table
from daoi.io.source import open_source
from tests.io.bufr_files import WHEN_AND_WHERE, encoded, with_confidences
from tests.support import DATA, field, needs_data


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


HERE = {"latitude": 50.0, "longitude": 6.0}


def one_report(tmp_path, category, descriptors, values, **options):
    return decoded(tmp_path, encoded(category, [*WHEN_AND_WHERE, *descriptors], HERE | values, **options))


def test_each_total_and_gust_has_the_period_in_force(tmp_path):
    values = {
        "totalPrecipitationPast24Hours": 12.7,
        "timePeriod": [-6, -1, -10],
        "totalPrecipitationOrTotalWaterEquivalent": [4.2, -0.1],
        "maximumWindGustSpeed": 17.5,
        "totalSnowDepth": -0.02,
    }
    table = one_report(tmp_path, 0, [13023, 4024, 13011, 4024, 13011, 4025, 11041, 13013], values)
    assert table["variable"].tolist() == ["tp", "tp", "tp", "sde", "fg10"]
    np.testing.assert_allclose(table["value"], [12.7, 4.2, 0, 0, 17.5])  # a trace, and snow in patches
    np.testing.assert_allclose(table["period"], [24, 6, 1, np.nan, 1 / 6])


def test_the_screens_temperature_is_found_among_a_mean_and_one_at_five_centimetres(tmp_path):
    values = {"#1#timePeriod": -24, "#1#firstOrderStatistics": 4, "airTemperature": [270.0, 275.0, 280.0]}
    values["heightOfSensorAboveLocalGroundOrDeckOfMarinePlatform"] = [0.05, 2.0]
    table = one_report(tmp_path, 0, [4024, 8023, 12101, 8023, 7032, 12101, 7032, 12101], values)
    assert values_of(table, "t2m") == [280]


def test_a_pressure_is_at_the_barometer_and_the_temperature_at_the_ground(tmp_path):
    values = {"heightOfStationGroundAboveMeanSeaLevel": 100.0, "heightOfBarometerAboveMeanSeaLevel": 131.0}
    values |= {"nonCoordinatePressure": 99_000, "airTemperature": 280.0}
    table = one_report(tmp_path, 0, [7030, 7031, 10004, 12101], values)
    assert dict(zip(table["variable"], table["elevation"], strict=True)) == {"t2m": 100, "sp": 131}


def test_a_ships_wind_is_brought_from_its_anemometer_to_ten_metres(tmp_path):
    values = {"heightOfSensorAboveWaterSurface": 40.0, "windDirection": 270, "windSpeed": 20.0}
    (speed,) = values_of(one_report(tmp_path, 1, [7033, 11001, 11002], values), "u10")
    assert speed == pytest.approx(20 * np.log(10 / 0.0002) / np.log(40 / 0.0002))


def test_a_pilot_wind_has_its_height_and_its_own_time_and_is_no_surface_wind(cli, tmp_path):
    values = {"timePeriod": [300, 600], "geopotentialHeight": [1500, 3000], "windDirection": [270, 270]}
    descriptors = [104000, 31001, 4086, 7009, 11001, 11002]
    table = one_report(tmp_path, 2, descriptors, values | {"windSpeed": [9.0, 15.0]}, replications=[2])
    winds = table[table["variable"] == "u"]
    assert winds[["height", "value"]].values.tolist() == [[1500, 9], [3000, 15]]
    assert winds["time"].dt.minute.tolist() == [35, 40]
    field(3.0, name="u10", units="m s-1").to_netcdf("fc.nc")
    assert "no observations of u10" in cli("innovations", "-b", "fc.nc", "-y", "obs", status=1).err


def test_a_geopotential_has_the_drift_of_its_own_level(tmp_path):
    values = {"pressure": [85000.0, 50000.0], "nonCoordinateGeopotentialHeight": [1500, 5500]}
    values |= {"latitudeDisplacement": [0.1, 0.3], "longitudeDisplacement": [0.0, 0.0]}
    table = one_report(tmp_path, 2, [104000, 31001, 7004, 10009, 5015, 6015], values, replications=[2])
    np.testing.assert_allclose(table["lat"], [50.1, 50.3])


@pytest.mark.parametrize("copies", [1, 3])
def test_a_value_of_low_confidence_is_blacklisted(tmp_path, copies):
    table = decoded(tmp_path, with_confidences([70, 30]) + copies * with_confidences([20, 80]))
    assert table["status"].tolist() == ["used", "blacklist", *["blacklist", "used"] * copies]


def test_a_value_whose_associated_field_says_suspect_is_blacklisted(tmp_path):
    values = {"airTemperature": 280.0, "airTemperature->associatedField": 1, "dewpointTemperature": 275.0}
    values |= {"airTemperature->associatedField->associatedFieldSignificance": 8}
    values |= {"dewpointTemperature->associatedField": 0}
    table = one_report(tmp_path, 0, [204002, 31021, 12101, 12103, 204000], values)
    assert dict(zip(table["variable"], table["status"], strict=True)) == {"t2m": "blacklist", "d2m": "used"}


@pytest.mark.parametrize("repeats", [0, 2])
def test_a_temperature_after_a_long_replication(tmp_path, repeats):
    table = one_report(
        tmp_path, 0, [102000, 31001, 101070, 20010, 12101], {"airTemperature": 281.0}, replications=[repeats]
    )
    assert values_of(table, "t2m") == [281]


def test_messages_of_one_template_and_several_layouts_are_read_together_as_they_are_alone(tmp_path):
    rng = np.random.default_rng(0)
    temperatures = rng.uniform(260, 300, 20).round(2)
    parts = [
        encoded(
            0,
            [*WHEN_AND_WHERE, 101000, 31001, 20010, 1015, 12101],
            HERE | {"airTemperature": t, "stationOrSiteName": f"S{k}"},
            replications=[k % 3],
        )
        for k, t in enumerate(temperatures.tolist())
    ]
    table = decoded(tmp_path, b"".join(parts))
    assert table["station"].tolist() == [f"S{k}" for k in range(20)]
    np.testing.assert_allclose(table["value"], temperatures)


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
def test_real_files_give_pdbufrs_values(name, variable, key, tmp_path):
    import pdbufr

    path = DATA / name
    if name.endswith("temp.bufr"):  # pdbufr would take seconds over all 420 soundings
        content, path = path.read_bytes(), tmp_path / "some.bufr"
        path.write_bytes(content[: content.index(b"7777", len(content) // 6) + 4])
    ours = read_table(open_source(path)).query("variable == @variable").dropna(subset="value")
    theirs = pdbufr.read_bufr(path, columns=["latitude", "longitude", key]).dropna()
    assert len(ours)
    np.testing.assert_allclose(
        ours[["lat", "lon", "value"]], theirs[["latitude", "longitude", key]].astype(float), atol=1e-6
    )


@needs_data
def test_wigos_identifiers():
    assert read_table(open_source(DATA / "bufr/synop_wigos.bufr"))["station"].iloc[0] == "0-705-0-1931"
