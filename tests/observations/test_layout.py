"""Tables as providers head them. Every name, position and value is made up."""

import io

import numpy as np
import pandas as pd
import pytest

import daoi
from tests.observations.tables import NOON, used
from tests.support import NOWHERE, field

WESTERLY = {
    "buoy": "#YY MM DD hh mm LAT LON WDIR WSPD\n#yr mo dy hr mn deg deg degT m/s\n2020 01 15 12 00 50 6 270 10.0\n",
    "day among the date's parts": "lat,lon,dd,mm,yy,hh,dir,speed\n50,6,15,1,20,12,270,10\n",
    "tens of degrees": "lat,lon,Wind Dir (10s deg),Wind Spd (km/h)\n50,6,27,36\n",
    "radians": "lat,lon,wdir [rad],wind_speed_m_s\n50,6,4.712389,10\n",
    "knots at the end": "lat,lon,wind_direction_deg,wind_speed_kt\n50,6,270,19.43844\n",
    "camel case": "lat,lon,WindDir,WindSpeedKmph\n50,6,270,36\n",
    "tenths": "lat,lon,dd,ff (0.1 m/s)\n50,6,270,100\n",
    "compass": "lat,lon,wind_dir,wind_speed\n50,6,W,10\n",
    "compass in words": "lat,lon,wind_dir,wind_speed\n50,6,west,10\n",
    "blowing to": "lat,lon,wind_to_direction,wind_speed\n50,6,90,10\n",
    "u is humidity": "lat;lon;dd;ff;u\n50;6;270;10;80\n51;6;mq;mq;mq\n",
    "the ship's course too": "lat,lon,direction,speed,wind_dir,wind_speed\n50,6,10,4,270,10\n",
    "a column of units": "lat,lon,wind_dir,wind_speed,wind_speed_unit\n50,6,270,36,km/h\n",
    "long": "lat,lon,what,value,in\n50,6,wind_speed,36,km/h\n50,6,wind_direction,W,deg\n",
}


@pytest.mark.parametrize("content", WESTERLY.values(), ids=WESTERLY)
def test_a_westerly_of_ten_metres_a_second(compare, content):
    np.testing.assert_allclose(used(compare(content, of=("u10", "v10"))), [10, 0], atol=1e-4)


TIMES = {
    "Unix_time": ("1579089600", "1578657600"),
    "MESS_DATUM": ("2020011512", "2020011012"),
    "observed at": (NOON, "2020-01-10T12:00"),
    "YEAR,DOY,HR": ("2020,15,12", "2020,10,12"),
    "YYYYMMDD,HH": ("20200115,12", "20200115,2"),
    "Datum,Uhrzeit": ("15.01.2020,12:00", "15.01.2020,02:00"),
    "date,Time (CET)": ("2020-01-15,13:00", "2020-01-15,03:00"),
    "referenceTime": (NOON, "2020-01-10T12:00"),
    "valid_epoch_ms,last_updated": ("1579089600000,2021-01-01", "1578657600000,2021-01-01"),
}


@pytest.mark.parametrize(("headings", "cells"), TIMES.items(), ids=TIMES)
def test_a_time_is_found_by_its_values(compare, headings, cells):
    result = compare(f"lat,lon,t2m,{headings}\n50,6,281,{cells[0]}\n51,6,274,{cells[1]}\n")
    assert result.table["status"].tolist() == ["used", "window"]
    assert result.table["time"][0] == f"{NOON}:00Z"


def test_the_user_has_the_last_word(compare):
    content = "lat,lon,t2m,logged\n50,6,281,2019-01-01\n"
    assert used(compare(content)) == []
    assert used(compare(content, "--column", "time=none")) == [281]
    assert used(compare("lat,lon,pres\n50,6,2.5\n", "--var", "tp=pres", of=("tp",))) == [2.5]
    result = compare("lat,lon,wdir,vane,wspd\n50,6,90,270,10\n", "--column", "wdir10=vane", of=("u10", "v10"))
    assert used(result) == [10, 0]


@pytest.mark.parametrize("heading", ["variable_name", "name", "sensor"])
def test_a_column_of_variables_names_keeps_them_apart(compare, heading):
    assert used(compare(f"lat,lon,{heading},value\n50,6,air_temperature,281.5\n50,6,dew_point_temperature,276\n")) == [
        281.5
    ]


@pytest.mark.parametrize("heading", ["temp [0.1 degC]", "temp (tenths of °C)", "temp [1/10 C]", "temp (degC*10)"])
def test_tenths_of_a_degree(compare, heading):
    assert used(compare(f"lat,lon,{heading}\n50,6,72\n")) == pytest.approx([280.35])


REFUSED = {
    "quality code": ('lat,lon,TMP\n50.5,6.5,"+0260,1"\n', "t2m", "quality code"),
    "tenths unstated": ("lat,lon,temp\n50,6,152\n51,6,148\n", "t2m", "--obs-units"),
    "lone u": ("lat,lon,u\n50,6,80\n51,6,67\n", "u10", "relative humidity"),
    "direction in tens": ("lat,lon,dd,ff\n" + "".join(f"50,6,{k + 1},5\n" for k in range(36)), "u10", "above 36"),
    "speed in tenths": ("lat,lon,ff\n50,6,40\n51,6,35\n52,6,60\n", "si10", "--obs-units '0.1 m/s'"),
    "RH is rain": ("lat,lon,RH\n50,6,-1\n51,6,5\n", "r2", "--column NAME=RH"),
    "local time apart": ("lat,lon,t2m,date,Time (LST)\n50,6,281,2020-01-15,07:00\n", "t2m", "--time-zone"),
    "a zone in words": ("lat,lon,t2m,date,Aika [Suomen aika]\n50,6,281,2020-01-15,07:00\n", "t2m", "--time-zone"),
    "two times": ("lat,lon,t2m,a,b\n50,6,281,2020-01-15 12:00,2020-01-15 13:00\n", "t2m", "--column date="),
    "a station called LAT": ("station,first,second,t2m\nKEL,51,9,279\nLAT,50,10,281\n", "t2m", "first, second"),
    "x and y": ("x,y,t2m\n500000,5500000,281\n", "t2m", "--crs"),
    "sixty minutes": ("lat,lon,t2m\n50°72'N,6°E,281\n", "t2m", "is not a number"),
    "snow as water": ("lat,lon,sde [kg m-2]\n50,6,30\n", "sde", "cannot be converted"),
    "snow in centimetres": ("lat,lon,snow_depth\n50,6,30\n", "sde", "--obs-units sde=cm"),
}


@pytest.mark.parametrize(("content", "variable", "cause"), REFUSED.values(), ids=REFUSED)
def test_a_guess_that_the_values_contradict_stops_the_run(compare, content, variable, cause):
    assert cause in compare(content, of=(variable,), status=1).err


@pytest.mark.parametrize(
    "position",
    [
        "50°12'36\"N,6°18'W",
        "N 50 12.6,W 6 18",
        "50:12:36,-6:18:00",
        "50d12m36sN,6d18m0sW",
        "50-12-36N,006-18-00W",
        "50.21°,6.3°W",
    ],
)
def test_degrees_and_minutes(compare, position):
    np.testing.assert_allclose(compare(f"lat,lon,t2m\n{position},281\n").table[["lat", "lon"]], [[50.21, -6.3]])


def test_minutes_in_columns_of_their_own(compare):
    table = compare("lat_deg,lat_min,lon_deg,lon_min,t2m\n50,12.6,-0,18,281\n").table
    np.testing.assert_allclose(table[["lat", "lon"]], [[50.21, -0.3]])


@pytest.mark.parametrize(
    "footer",
    ["Total,101,13,5", "Total,-,-,5", "Mean,50.5,6.5,2.5", "Sum,,,5\nSource: the county,,,", "Count,2,2,2"],
)
def test_a_footer_is_no_report(compare, footer):
    result = compare(f"station,lat,lon,tp\nA,50,6,2\nB,51,7,3\n{footer}\n", of=("tp",))
    assert result.table["station"].tolist() == ["A", "B"]
    assert "skipped as a footer: line 4" in result.err


@pytest.mark.parametrize("last", ["Max,47.8,10.3", "Somme,49.9,2.3", "Total Sud,49.9,2.3", "Somme,49°54'N,2°18'E"])
def test_a_station_may_be_called_like_a_footer(compare, last):
    assert used(compare(f"station,lat,lon,tp\nA,50,6,2\nB,51,7,3\n{last},1\n", of=("tp",))) == [2, 3, 1]


def test_a_record_of_a_station_called_like_a_footer_is_whole(compare):
    rows = "".join(f"Somme,49.9,2.3,2020-01-15T{hour}:00,{hour}\n" for hour in (10, 11, 12))
    assert compare(f"station,lat,lon,time,tp\n{rows}", of=("tp",)).table["value"].tolist() == [10, 11, 12]


def test_only_the_top_of_a_profile_is_the_sea_surface_in_a_pipe_too(compare):
    content = "station,lat,lon,pres (dbar),temp (degC)\n" + "".join(
        f"F,50,6,{p},{t}\n" for p, t in ((4, 18), (8, 17), (150, 9))
    )
    first = compare(content, "--var", "sst=temp", of=("sst",))
    assert used(first) == used(compare(first.out, of=("sst",))) == [291.15]


def test_places_with_no_depth_take_one_depth_of_a_profile():
    rows = pd.DataFrame({"lat": 50, "lon": 6, "depth": [10, 100], "salinity": [35.0, 36.0]})
    given = {"var": "salinity", "at": NOWHERE, "sigma_b": 1, "sigma_o": 1, "length_scale": 100}
    with pytest.raises(daoi.UsageError, match="--select depth="):
        daoi.analyse(None, rows, **given)
    assert daoi.analyse(None, rows, select={"depth": 100}, **given).feedback["status"].tolist() == ["outside", "used"]


def test_rain_in_several_columns_has_the_periods_of_their_headings(compare):
    result = compare("lat,lon,rr1,precip_6h_mm,rain (24 h)\n50,6,T,2.5,7\n", of=("tp",))
    assert result.table[["period", "value"]].values.tolist() == [[1, 0], [6, 2.5], [24, 7]]
    assert result.table["status"].tolist() == ["used", "period", "period"]


def test_a_name_that_both_inputs_use_is_kept():
    background = field(3.0, name="precip", units="mm")
    for heading, variable in (("precip", "precip"), ("tp", "tp")):
        table = daoi.innovations(background, pd.DataFrame({"lat": [50], "lon": [6], heading: [4.0]}))
        assert table[["variable", "omb"]].values.tolist() == [[variable, 1]]


def test_inspect_says_what_each_column_is_taken_for(cli, tmp_path):
    (tmp_path / "obs.csv").write_text("YY,MM,DD,hh,lat,lon,dd,ff,u,rr6\n2020,1,15,12,50,6,270,10,80,1\n")
    meanings = dict(line.strip().split(" → ") for line in io.StringIO(cli("inspect", "obs.csv").out) if "→" in line)
    assert (meanings["DD"], meanings["dd"], meanings["rr6"]) == ("day", "the direction of ff", "values of tp over 6 h")
    assert meanings["u"].startswith("ignored")
