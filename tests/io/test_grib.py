from itertools import product
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import daoi
from daoi.background.field import Field
from daoi.io.formats import read_layers
from daoi.io.source import open_source
from tests.io.grib_files import LATLON, MAPS, message, read
from tests.support import DATA, FLAGS, needs_data, reports

LAT, LON = np.meshgrid(np.arange(55, 44, -1.0), np.arange(13.0), indexing="ij")


def plane(lat, lon):
    return 280 + 0.5 * (lat - 50) + 0.1 * ((lon + 180) % 360 - 180)


def stored(rows, west_to_east, north_to_south, by_rows, one_way):
    """The order that GRIB's flag table 3.4 describes."""
    rows = rows[:: 1 if north_to_south else -1, :: 1 if west_to_east else -1]
    rows = (rows if by_rows else rows.T).copy()
    rows[1::2] = rows[1::2, :: 1 if one_way else -1].copy()
    return rows.ravel()


SCANS = [(2, *flags) for flags in product([True, False], repeat=4)] + [
    (1, *flags, True) for flags in product([True, False], repeat=3)
]


@pytest.mark.parametrize(("edition", "west_to_east", "north_to_south", "by_rows", "one_way"), SCANS)
def test_every_scanning_order_is_read_and_written(cli, edition, west_to_east, north_to_south, by_rows, one_way):
    order = west_to_east, north_to_south, by_rows, one_way
    keys = {
        "iScansNegatively": int(not west_to_east),
        "jScansPositively": int(not north_to_south),
        "jPointsAreConsecutive": int(not by_rows),
    }
    for axis, values in (("latitude", LAT), ("longitude", LON)):
        keys |= dict(
            zip(
                (f"{axis}Of{end}GridPointInDegrees" for end in ("First", "Last")),
                stored(values, *order)[[0, -1]],
                strict=True,
            )
        )
    Path("fc.grib").write_bytes(
        message(
            stored(plane(LAT, LON), *order), edition=edition, **keys, **{} if one_way else {"alternativeRowScanning": 1}
        )
    )
    reports([46.3, 53.5], [1.7, 10.2], [280.0, 281]).to_csv("obs.csv")
    table = cli("innovations", "-b", "fc.grib", "-y", "obs.csv").table
    np.testing.assert_allclose(table["background"], plane(table["lat"], table["lon"]), atol=1e-4)
    for output in ("an.grib", "an.nc"):
        cli("analyse", "-b", "fc.grib", "-y", "obs.csv", "-o", output, *FLAGS)
    expected = xr.load_dataset("an.nc")["t2m"].sel(latitude=LAT[:, 0], longitude=LON[0]).values
    np.testing.assert_allclose(read("an.grib")[0]["values"], stored(expected, *order), atol=1e-3)


@pytest.mark.parametrize("kind", MAPS)
def test_on_a_map_each_of_eccodes_points_gets_its_own_value(cli, kind):
    Path("fc.grib").write_bytes(message(np.random.default_rng(0).uniform(270, 290, 143), grid=MAPS[kind]))
    (own,) = read("fc.grib")
    table = reports(own["lat"], own["lon"], own["values"])
    table.to_csv("obs.csv")
    np.testing.assert_allclose(
        cli("innovations", "-b", "fc.grib", "-y", "obs.csv", "--qc", "none").table["omb"], 0, atol=2e-3
    )
    as_users_open_it = xr.open_dataset("fc.grib", engine="cfgrib", indexpath="")
    np.testing.assert_allclose(daoi.innovations(as_users_open_it, table, qc="none")["omb"], 0, atol=2e-3)


def test_a_dataset_that_cfgrib_misplaced_is_refused(tmp_path):
    ends = {"longitudeOfFirstGridPointInDegrees": 12, "longitudeOfLastGridPointInDegrees": 0}
    (tmp_path / "fc.grib").write_bytes(message(plane, iScansNegatively=1, **ends))
    with pytest.raises(daoi.DataError, match="scanning order"):
        daoi.innovations(xr.open_dataset(tmp_path / "fc.grib", engine="cfgrib", indexpath=""), reports(50, 2, 281))


def test_a_map_scanned_from_the_north_east_is_the_same_map(cli):
    Path("up.grib").write_bytes(message(plane, grid=MAPS["lambert"]))
    (up,) = read("up.grib")
    corner = {"latitudeOfFirstGridPointInDegrees": up["lat"][-1], "longitudeOfFirstGridPointInDegrees": up["lon"][-1]}
    Path("down.grib").write_bytes(
        message(up["values"][::-1], grid=MAPS["lambert"] | corner, jScansPositively=0, iScansNegatively=1)
    )
    reports(up["lat"], up["lon"], up["values"]).to_csv("obs.csv")
    np.testing.assert_allclose(
        cli("innovations", "-b", "down.grib", "-y", "obs.csv", "--qc", "none").table["omb"], 0, atol=1e-3
    )


def test_winds_along_a_polar_grid_are_turned_to_east_and_north_and_back(cli):
    def along_grid(east, north, lon):  # on this map, the y axis is north at 30°E
        turn = np.radians(lon - 30)
        return east * np.cos(turn) - north * np.sin(turn), east * np.sin(turn) + north * np.cos(turn)

    winds = [
        message(lambda _, lon, k=k: along_grid(10, -4, lon)[k], name, grid=MAPS["polar"], resolutionAndComponentFlags=8)
        for k, name in enumerate(["10u", "10v"])
    ]
    Path("fc.grib").write_bytes(b"".join(winds))
    lat, lon = (read("fc.grib")[0][key][70] for key in ("lat", "lon"))
    reports(lat, lon, 12.0, "u10", v10=-4.0).to_csv("obs.csv")
    np.testing.assert_allclose(
        cli("innovations", "-b", "fc.grib", "-y", "obs.csv").table["background"], [10, -4], atol=1e-3
    )
    cli("analyse", "-b", "fc.grib", "-y", "obs.csv", "--var", "u10", "-o", "an.grib", *FLAGS)
    np.testing.assert_allclose([m["values"][70] for m in read("an.grib")], along_grid(11.8, -4, lon), atol=1e-3)
    Path("u.grib").write_bytes(winds[0])
    assert "other component" in cli("innovations", "-b", "u.grib", "-y", "obs.csv", status=1).err


@pytest.mark.parametrize(("edition", "output"), [(1, "an.grib"), (2, "an.grib"), (1, "an.grib2")])
def test_output_is_an_analysis_at_the_valid_time_that_keeps_the_increment_and_the_mask(cli, edition, output):
    values = np.where(LAT > 53, np.nan, 280 + 3 * LON)
    Path("fc.grib").write_bytes(
        message(values, edition=edition, bitsPerValue=8) + message(101_000 + LON, "msl", edition)
    )
    before = read("fc.grib")
    reports(50, 6, before[0]["values"][71] + 0.01).to_csv("obs.csv")
    cli("analyse", "-b", "fc.grib", "-y", "obs.csv", "-o", output, "--time", "2020-06-01T13:00", *FLAGS)
    keys = "shortName", "dataType", "dataTime", "endStep", "validityTime", "edition"
    t2m, msl = read(output, *keys)
    assert [t2m[key] for key in keys] == ["2t", "an", 1300, 0, 1300, 2 if output.endswith("2") else edition]
    assert t2m["values"][71] - before[0]["values"][71] == pytest.approx(0.009, abs=5e-5)
    assert (np.isnan(t2m["values"]) == np.isnan(values).ravel()).all()
    assert msl["validityTime"] == 1300
    np.testing.assert_allclose(msl["values"], before[1]["values"])
    (variance,) = read(output.replace("an.", "an_variance."))
    assert variance["values"][71] == pytest.approx(0.225, abs=1e-3)
    assert cli("innovations", "-b", output, "-y", "obs.csv").table["omb"][0] == pytest.approx(0.001, abs=1e-4)
    assert not list(Path().glob("*.idx"))


def test_mixed_editions_steps_and_level_types_are_told_apart(cli):
    fields = [
        message(250, "t", 1, level=500),
        message(254, "t", 2, level=500, step=18),
        message(270, "t", 2, level=850),
    ]
    Path("fc.grib").write_bytes(b"".join([*fields, message(210, "t", level=60, typeOfLevel="hybrid")]))
    reports(50, 6, 251, "t", pressure=500, time="2020-06-01T15:00").to_csv("obs.csv")
    command = "innovations", "-b", "fc.grib", "-y", "obs.csv"
    refusal = cli(*command, status=1).err
    assert "isobaricInhPa, hybrid" in refusal
    assert "--select typeOfLevel=isobaricInhPa" in refusal
    assert cli(*command, "--select", "level=500").table["background"][0] == pytest.approx(252)
    assert cli(*command, "--select", "isobaricInhPa=500", "--select", "step=18").table["background"][
        0
    ] == pytest.approx(254)
    assert cli(*command, "--select", "level=850").table["status"][0] == "outside"
    assert "level = 500, 850, 60" in cli(*command, "--select", "level=300", status=1).err


def test_netcdf_output_carries_the_other_messages(cli):
    others = [
        message(5, "10u"),
        message(250, "t", level=500),
        message(270, "t", level=850),
        message(9, "t", typeOfLevel="surface"),
    ]
    Path("fc.grib").write_bytes(b"".join([message(280), *others]))
    reports(50, 6, 281).to_csv("obs.csv")
    cli("analyse", "-b", "fc.grib", "-y", "obs.csv", "-o", "an.nc", *FLAGS)
    layers = {(x.name, x.level.value): Field([x]).values().mean() for x in read_layers(open_source("an.nc"))}
    assert [layers[key] for key in (("u10", 10), ("t", 500), ("t", 850), ("t_surface", 0))] == [5, 250, 270, 9]
    assert ("t2m", 2) in layers


def test_a_truncated_file_is_refused(cli):
    Path("fc.grib").write_bytes(message(plane) + message(plane, "msl", grid=LATLON)[:-100])
    assert "fc.grib, message 2: the GRIB data are cut short" in cli("inspect", "fc.grib", status=1).err


UNREADABLE = {"era5-levels-corrupted.grib": "damaged", "spherical_harmonics.grib": "spherical harmonics"}


@needs_data
@pytest.mark.parametrize(
    "path", sorted([*DATA.glob("grids/*"), *DATA.glob("cases/*.grib")]), ids=lambda path: path.name
)
def test_real_files_agree_with_eccodes_at_its_own_coordinates(path):
    if path.name in UNREADABLE:
        with pytest.raises(daoi.DataError, match=UNREADABLE[path.name]):
            _ = Field(read_layers(open_source(path))[:1]).grid
        return
    own, ours = read(path, "gridType")[0], Field(read_layers(open_source(path))[:1])
    if path.name in (
        "mercator.grib",
        "alternate-scanning.grib",
    ):  # ecCodes' coordinates ignore that every other row runs backwards
        rows = own["values"].reshape(ours.template[ours.name].shape)
        rows[1::2] = rows[1::2, ::-1].copy()
    found = ours.stencil(own["lat"], own["lon"]).apply(ours.values())
    np.testing.assert_allclose(
        found,
        own["values"],
        rtol=1e-6,
        atol=1e-4 * np.ptp(np.nan_to_num(own["values"], nan=np.nanmax(own["values"], initial=0))),
    )


@needs_data
def test_real_rotated_winds_are_those_of_the_unrotated_file(cli):
    """Both files are the same analysis at 20°, so they agree only loosely: but unturned, they do not at all."""
    u, v = read(DATA / "grids/rotated_wind_20x20.grib")
    reports(u["lat"], u["lon"], 0.0, "u10", v10=0.0).to_csv("obs.csv")
    turned, plain = (
        cli("innovations", "-b", DATA / f"grids/{name}", "-y", "obs.csv", "--qc", "none")
        .table["background"]
        .to_numpy()
        .reshape(-1, 2)
        for name in ("rotated_wind_20x20.grib", "wind_20x20.grib")
    )
    unturned, known = np.column_stack([u["values"], v["values"]]), np.isfinite(plain[:, 0])
    np.testing.assert_allclose(np.hypot(*turned.T), np.hypot(*unturned.T), atol=1e-3)
    assert np.mean((turned - plain)[known] ** 2) < 0.8 * np.mean((unturned - plain)[known] ** 2)


@needs_data
def test_winds_that_share_one_message_are_written_once_each(cli):
    path = DATA / "grids/nam.t00z.awp21100.tm00.grib2"
    reports(40, -100, 9.0, "u10", v10=9.0).to_csv("obs.csv")
    cli("analyse", "-b", path, "-y", "obs.csv", "-o", "an.grib", *FLAGS)
    before, after = (
        sorted((x.name, str(x.level)) for x in read_layers(open_source(name))) for name in (path, "an.grib")
    )
    assert after == before
    first, second = (cli("innovations", "-b", name, "-y", "obs.csv").table["omb"].abs() for name in (path, "an.grib"))
    assert (second < first / 2).all()
