from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import daoi
from tests.support import field, reports, scattered

RUN = ("analyse", "-b", "bg.nc", "-y", "obs.csv", "-o", "an.nc", "--sigma-o", "1")
GIVEN = ("--sigma-b", "1", "--length-scale", "50km")
MODEL = 'format = 3\n[{0}]\n{1}\n[[{0}.background]]\nsigma = 1\nlength_scale = "50km"\n'


@pytest.fixture
def files(cli):
    field().to_netcdf("bg.nc")
    reports([50, 51], [5, 6], 281, "t2m [K]").to_csv("obs.csv", index=False)


@pytest.mark.parametrize(
    "flag", ["--seed=3", "--site=50,5,0", "--snow-in-rain", "--time-zone=CET", "--obs-units=K", "--vertical-scale=400m"]
)
def test_a_flag_with_nothing_to_act_on_is_named(cli, files, flag):
    assert "warning" not in cli(*RUN, *GIVEN).err
    assert f"{flag.partition('=')[0]} has no effect" in cli(*RUN, *GIVEN, flag).err


def test_a_flag_that_is_overridden_is_named(cli, files):
    assert "the last, none" in cli(*RUN, *GIVEN, "--qc", "full", "--qc", "none").err


def test_an_error_file_for_another_variable_is_named_and_a_misspelt_one_refused(cli, files):
    Path("errors.toml").write_text(MODEL.format("msl", ""))
    assert "no table for t2m" in cli(*RUN, "--errors", "errors.toml").err
    Path("errors.toml").write_text(MODEL.format("tmep", ""))
    assert "tmep" in cli(*RUN, "--errors", "errors.toml", status=1).err


def test_no_output_replaces_a_field_that_a_model_names(cli, files):
    field(name="radiance").to_netcdf("lights.nc")
    Path("last.toml").write_text(MODEL.format("t2m", 'predictors = ["lights.nc:radiance"]'))
    assert "never changes an input" in cli(*RUN[:5], "--prior", "last.toml", "-o", "lights.nc", status=2).err
    assert "never changes" in cli("diagnose", "obs.csv", "--errors", "last.toml", "--fit", "lights.nc", status=2).err


def test_a_station_at_two_heights_is_refused():
    stations = pd.DataFrame({"station": "A", "lat": 50, "lon": 5, "elevation": [100, 900]})
    with pytest.raises(daoi.DataError, match="two heights"):
        daoi.innovations(field(), pd.DataFrame({"station": ["A"], "t2m": 280}), stations=stations)


@pytest.mark.parametrize(("multiple", "unit"), [(1.944, "knots"), (3.6, "km/h"), (1.25, None)])
def test_speeds_that_are_all_a_multiple_of_the_forecast_are_in_another_unit(multiple, unit):
    rng = np.random.default_rng(0)
    lat, lon = scattered(rng, 40)
    background = field(lambda lat, lon: 3 + lon / 2, name="si10", units="m s-1")
    table = reports(lat, lon, multiple * (3 + lon / 2) * rng.lognormal(0, 0.2, 40), "si10")
    if unit:
        with pytest.raises(daoi.DataError, match=f"--obs-units {unit}"):
            daoi.innovations(background, table)
    assert len(daoi.innovations(background, table, obs_units="m/s" if unit else None, qc="none")) == 40
