"""Other systems' files, each with the traps of its format."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks.systems import write_gsi
from daoi import DataError, analyse, diagnose, innovations, limits
from tests.io import system_files as files
from tests.support import DATA, DEEP
from tests.upper_air import atmosphere


@pytest.fixture
def read(tmp_path):
    def call(content):
        (tmp_path / "file").write_bytes(content)
        return innovations(None, tmp_path / "file")

    return call


@pytest.mark.parametrize("content", [files.dart_text(), files.dart_binary(), files.dart_binary(">", "f")], ids=range(3))
def test_dart_has_radians_variances_and_copies_in_any_order(read, content):
    table = read(content)
    assert list(table["variable"]) == ["t", "GPSRO_REFRACTIVITY", "t2m"]
    assert list(table["status"]) == ["used", "passive", "blacklist"]
    first = table.iloc[0]
    assert_allclose(
        first[["lat", "lon", "pressure", "sigma_o", "omb", "oma", "spread"]].astype(float),
        [45, -90, 500, 2, 1, 0.5, 0.5],
    )
    assert (table["height"][1], table["elevation"][2], np.isnan(table["omb"][2])) == (8000, 120, True)
    assert set(table["time"]) == {pd.Timestamp("2020-01-01T12:00")}


def test_prepbufr_has_the_dry_bulb_with_the_top_events_mark_and_departure(read):
    table = read(files.prepbufr(files.SOUNDING))
    t = table[table["variable"] != "sp"]
    assert list(t["variable"]) == ["t", "t", "t2m", "virtualTemperature"]
    assert list(t["status"]) == ["used", "blacklist", "passive", "used"]
    assert_allclose(t[["value", "omb", "lat", "lon"]][:2], [[293.15, 0.5, 50, -10], [253.15, 1, 50.123, -10]])
    assert list(table.query("variable == 'sp'")["value"]) == [100_000, 99_000]
    assert set(table["time"]) == {pd.Timestamp("2020-01-01T11:30")}


def test_little_r_has_soundings_surface_reports_and_flags(read):
    surface = files.little_r("FM-12 SYNOP", [(101_300, 300, 280)], slp=101_300)
    table = read(files.little_r(flag=2**16) + surface).set_index("variable")
    assert_allclose(table.loc["t", ["pressure", "value"]], [[850, 275], [500, 250]])
    assert set(table.loc["t", "status"]) == {"blacklist"}
    assert (table.loc["u10", "value"], table.loc["t2m", "status"], table.loc["msl", "value"]) == (10, "used", 101_300)
    assert "sp" not in table.index


def test_igra_has_tenths_a_depression_and_winds_at_heights(read):
    table = read(files.IGRA).set_index("variable")
    assert_allclose(table.loc["t", "value"], [276.95, 253.15])
    assert table.loc["dpt", "value"] == pytest.approx(274.75)
    assert_allclose(table.loc["v", ["value", "pressure", "height"]], [[0, 992, np.nan], [10, np.nan, 9000]], atol=1e-9)
    assert set(zip(table["time"], table["lon"], table["elevation"], strict=True)) == {
        (pd.Timestamp("2020-01-02"), -6, 200)
    }


@pytest.mark.parametrize(("level", "name"), [((98_000, 302, 280), "t2m"), ((50_000, -888888, 250), "t")])
def test_a_little_r_report_with_no_code_form_is_told_by_its_level(read, level, name):
    assert read(files.little_r("AWS", [level]))["variable"].isin([name]).sum() == 1


def test_darts_temperature_in_celsius_is_the_seas(read):
    content = files.dart_text().replace(b"RADIOSONDE_", b"SATELLITE_").replace(b"250.0", b"12.0")
    first = read(content.replace(b"50000.0 2", b"100.0 3")).iloc[0]
    assert list(first[["variable", "units", "depth"]]) == ["temp", "degC", 100]


def test_a_dart_file_with_no_values_or_a_cut_number_is_refused(read):
    with pytest.raises(DataError, match="no observed value"):
        read(
            files.dart_text()
            .replace(b"250.0", b"-888888.0")
            .replace(b"100.0", b"-888888")
            .replace(b"280.0", b"-888888")
        )
    with pytest.raises(DataError, match="observation 3"):
        read(files.dart_text()[:-2])


def test_a_file_that_is_given_twice_gets_a_warning(tmp_path, caplog):
    for name in "ab":
        (tmp_path / name).write_bytes(files.dart_text())
    diagnose([tmp_path / "a", tmp_path / "b"])
    assert "3 values are in more than one" in caplog.text


PLACES = {"latitude": [50.0, 51], "longitude": [350.0, 10]}


def test_iodas_hofx_has_its_bias_in_it(tmp_path):
    about = PLACES | {"dateTime": ([0, 60], "seconds since 2020-01-01T00:00:00Z"), "sensorChannelNumber": [5, 7]}
    groups = {"ObsValue": [[250.0, 230]] * 2, "hofx0": [[249.0, 230]] * 2, "ObsBias0": [[3.0, 0]] * 2}
    groups |= {"hofx1": [[249.5, 230]] * 2, "EffectiveQC0": [[0, 1], [12, 0]]}
    write = {name: {"brightnessTemperature": values} for name, values in groups.items()}
    files.write_ioda(tmp_path / "a.nc", {"MetaData": about} | write, sensor="amsua")
    table = innovations(None, tmp_path / "a.nc")
    assert_allclose(
        table.loc[0, ["channel", "omb", "oma", "bias", "background", "lon"]].astype(float), [5, 1, 0.5, 3, 246, -10]
    )
    assert list(table["status"]) == ["used", "passive", "blacklist", "used"]
    assert (table["variable"][3], table["time"][3]) == ("tb", pd.Timestamp("2020-01-01T00:01"))


def test_gsis_plain_hofx_lacks_the_bias_and_channels_are_not_one_field(tmp_path):
    about = PLACES | {"sensorChannelNumber": [5, 7]}
    groups = {"ObsValue": [[250.0, 230]] * 2, "GsiHofX": [[246.0, 230]] * 2, "ObsBias": [[3.0, 0]] * 2}
    write = {name: {"brightnessTemperature": values} for name, values in groups.items()}
    files.write_ioda(tmp_path / "a.nc", {"MetaData": about} | write)
    assert_allclose(innovations(None, tmp_path / "a.nc").loc[0, ["background", "omb"]].astype(float), [246, 1])
    given = {"grid": "-10/10/50/52/2", "sigma_b": 1, "sigma_o": 1, "length_scale": 100}
    with pytest.raises(DataError, match="--select channel=5"):
        analyse(None, tmp_path / "a.nc", **given)
    assert_allclose(analyse(None, tmp_path / "a.nc", select={"channel": 7}, **given).dataset["tb"], 230)


def test_flat_ioda_tells_the_surface_by_its_type(tmp_path):
    about = PLACES | {"datetime": ["2020-01-01T00:00:00Z"] * 2, "air_pressure": [5e4, 1e5], "station_id": ["A ", "B "]}
    groups = {"ObsValue": [250.0, 280], "GsiHofXBc": [249.0, 281], "ObsType": [120, 181], "PreQC": [2, 13]}
    write = {name: {"air_temperature": values} for name, values in groups.items()}
    files.write_ioda(tmp_path / "a.nc", {"MetaData": about} | write, is_flat=True)
    table = innovations(None, tmp_path / "a.nc")
    assert table[["station", "variable", "omb", "status"]].values.tolist() == [
        ["A", "t", 1, "used"],
        ["B", "t2m", -1, "blacklist"],
    ]
    assert_allclose(table["pressure"], [500, np.nan])


def test_gsis_two_files_give_both_departures(tmp_path):
    paths = [tmp_path / f"diag_conv_t_{loop}.2020010100.nc4" for loop in ("anl", "ges")]
    for path, omb in zip(paths, ([0.25, 0.5, 1], [1.0, 2, 3]), strict=True):
        files.write_conventional(path, omb, Setup_QC_Mark=[1.0, 1, 0])
    table = innovations(None, paths)
    assert list(table["variable"]) == ["t", "t2m", "virtualTemperature"]
    assert list(table["status"]) == ["used", "passive", "blacklist"]
    expected = [[1, 0.25, 0.8, 0, 110], [2, 0.5, 2, 0, 2], [3, 1, np.nan, 0.5, np.nan]]
    assert_allclose(table[["omb", "oma", "sigma_o", "bias", "elevation"]], expected)
    assert table["time"][0] == pd.Timestamp("2019-12-31T23:30")
    assert innovations(None, paths[0])["omb"].isna().all()


def test_gsis_pressures_are_in_hpa_and_an_unknown_class_keeps_its_name(tmp_path):
    for kind in ("ps", "pw"):
        files.write_conventional(tmp_path / kind, [1.0, 2, 3], kind)
    table = innovations(None, [tmp_path / "ps", tmp_path / "pw"]).groupby("variable").first()
    assert table[["omb", "units"]].values.tolist() == [[1, ""], [100, "Pa"]]


def test_gsis_radiances_have_their_own_channel_numbers(tmp_path):
    columns = {"Channel_Index": [1, 2, 1, 2], "QC_Flag": [0.0, 0, 3, -3], "sensor_chan": [16, 38], "use_flag": [1, -1]}
    columns |= dict.fromkeys(["Latitude", "Longitude", "Obs_Time", "Obs_Minus_Forecast_adjusted"], np.ones(4))
    write_gsi(tmp_path / "rad", "rad", columns | {"Observation": np.full(4, 250.0)}, Satellite_Sensor="iasi_metop-b")
    table = innovations(None, tmp_path / "rad")
    assert list(table["channel"]) == [16, 38, 16, 38]
    assert list(table["status"]) == ["used", "passive", "blacklist", "blacklist"]
    assert [group["channel"] for group in diagnose(tmp_path / "rad").breakdowns["channel"]] == [16, 38]


def test_odb_has_bits_of_status_and_each_centres_own_units(tmp_path):
    files.write_odb(tmp_path / "a.odb")
    table = innovations(None, tmp_path / "a.odb")
    assert list(table["variable"]) == ["gh", "r", "t", "varno 999"]
    assert list(table["status"]) == ["used", "blacklist", "passive", "used"]
    assert_allclose(table[["value", "omb"]], [[5600, 10], [50, 10], [250, np.nan], [7, 1]], rtol=1e-6)
    assert set(table["time"]) == {pd.Timestamp("2020-01-01T00:12")}


def test_with_a_background_the_reports_are_as_any_others(read, tmp_path):
    own = read(files.little_r())
    table = innovations(atmosphere(["t"]), tmp_path / "file", var="t", qc="none").query("variable == 't'")
    assert table["background"].notna().all()
    direct, piped = (analyse(atmosphere(["t"]), y, **DEEP).dataset["t_increment"] for y in (tmp_path / "file", own))
    assert direct.any()
    assert direct.equals(piped)


def test_a_plain_table_keeps_its_own_background(cli):
    table = cli("innovations", "-y", "-", stdin=b"lat,lon,t2m,background\n50,6,281,280\n").table
    assert table[["variable", "omb", "status"]].values.tolist() == [["t2m", 1, "used"]]


def test_raw_metar_is_refused_by_name(read):
    with pytest.raises(DataError, match=r"raw METAR(?s:.*)into a table"):
        read(b"2020/01/01 12:00\nEHAM 011155Z 24010KT 9999 FEW020 08/05 Q1020 NOSIG\n")


def _content(write, tmp_path):
    write(tmp_path / "whole")
    return (tmp_path / "whole").read_bytes()


PARSED = [files.dart_text(), files.dart_binary(), files.prepbufr(files.SOUNDING), files.little_r(), files.IGRA]


@pytest.mark.parametrize("which", range(7))
def test_a_file_that_is_cut_short_or_too_large_is_refused(read, tmp_path, which, monkeypatch):
    writers = [files.write_odb, lambda path: files.write_conventional(path, [1.0, 2, 3])]
    content = PARSED[which] if which < len(PARSED) else _content(writers[which - len(PARSED)], tmp_path)
    with pytest.raises(DataError, match=r"file, (line|observation|message|frame) \d|cut short"):
        read(content[:-25])
    monkeypatch.setattr(limits, "ROWS", 2)
    with pytest.raises(DataError, match="past the limit"):
        read(content)


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(PARSED), st.lists(st.tuples(st.integers(0, 10**6), st.binary(max_size=3)), min_size=1, max_size=3)
)
def test_any_damage_is_read_or_refused(read, content, changes):
    for place, other in changes:
        place %= len(content)
        content = content[:place] + other + content[place + (len(other) or 5) :]
    try:
        assert set(read(content)["status"]) <= {"used", "passive", "blacklist", "missing"}
    except DataError as refusal:
        assert "file" in str(refusal)


REAL = [
    ("ADPUPA.prepbufr", "t", 4228, 241.667, 4223, 0.102, 1.477),
    ("ADPUPA.prepbufr", "u", 5890, 3.123, 5888, 0.249, 3.187),
    ("ioda_sfc_tv_2018041500.nc4", "virtualTemperature", 39, 284.024, 0, np.nan, np.nan),
    ("ioda_amsua_n19_hofx.nc4", "tb", 100, 247.260, 57, 0.0006, 0.1766),
    ("obs_seq.final.1000.gz", "t", 334, 252.944, 247, 0.056, 1.042),
    ("ecmwf_temp.odb", "t", 266, 243.545, 227, 0.040, 1.345),
    ("little_r_2021-04-14_00.gz", "t2m", 1, 280.65, 1, np.nan, np.nan),
    ("AUM00011035-data.txt.gz", "t", 14_532, 237.560, 14_532, np.nan, np.nan),
    ("2900313_prof.nc", "psal", 560, 34.547, 560, np.nan, np.nan),
    ("amsr2_l2p.nc", "sst", 105_536, 279.197, 28_739, np.nan, np.nan),
]


@pytest.mark.skipif(not DATA.exists(), reason="the shared real files are absent")
@pytest.mark.parametrize(("name", "key", *"abcde"), REAL)
def test_real_files_have_the_values_of_independent_readers(name, key, a, b, c, d, e):
    table = innovations(None, DATA / "systems" / name, var=key)
    table = table.query("channel == 5") if key == "tb" else table
    omb = table["omb"][table["status"] == "used"]
    assert_allclose(
        [len(table), table["value"].mean(), len(omb), omb.mean(), (omb**2).mean() ** 0.5], [a, b, c, d, e], atol=6e-4
    )
