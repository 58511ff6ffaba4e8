"""No column that matters is passed over, whatever its language."""

import shlex

import numpy as np
import pytest

from daoi.terrain import earth
from tests.observations.tables import MIDNIGHT, NOON, used

ALPS = [(45.2 + 0.25 * k, 6.5 + 0.45 * k) for k in range(12)]
LOOKALIKES = {
    "time": "lat,lon,t2m,start\n50,6,281,2020-01-15 12:00\n51,6,282,2019-03-01 12:00\n",
    "year": "lat,lon,t2m,Év,Hó,Nap\n50,6,281,2020,1,15\n51,6,282,2020,1,14\n",
    "hour": "station,lat,lon,date,t2m,Óraszám\n"
    + "".join(f"A,50,6,2020-01-15,{276 + hour},{hour}\n" for hour in (0, 6, 12)),
    "elevation": "lat,lon,t2m,Korkeus (m)\n50,6,281,1630\n",
    "elevation by the terrain": "lat,lon,t2m,Rakım\n"
    + "".join(f"{y},{x},281,{earth.heights(np.array([y]), np.array([x]))[0] + 40:.0f}\n" for y, x in ALPS),
    "depth": "lat,lon,sst,water_depth\n50,6,291,1\n51,6,282,90\n",
    "period": "lat,lon,tp,days_accumulated\n50,6,2,1\n51,6,9,4\n",
    "units": "lat,lon,t2m,unit_code\n50,6,281,7\n51,6,282,15\n",
    "variable": "lat,lon,value,ParamNo\n50,6,281,7\n51,6,282,15\n",
}


@pytest.mark.parametrize(("case", "content"), LOOKALIKES.items(), ids=LOOKALIKES)
def test_a_column_that_looks_like_what_the_run_lacks_stops_it_until_the_user_says(compare, cli, case, content):
    role = case.split()[0]
    of = [next((name for name in ("sst", "tp") if f",{name}," in content), "t2m")]
    said = compare(content, of=of, status=1, time=MIDNIGHT).err
    assert "looks like" in said and "See how it is read with daoi inspect obs.csv. If it is, pass" in said
    assert "stops a run" in cli("inspect", "obs.csv").out
    assert used(compare(content, "--column", f"{role}=none", of=of, time=MIDNIGHT))


@pytest.mark.parametrize(("case", "column", "right"), [("hour", "value", [288]), ("elevation", "elevation", [1630])])
def test_the_flag_that_the_refusal_offers_settles_it(compare, case, column, right):
    flag = shlex.split(compare(LOOKALIKES[case], status=1).err.partition("If it is, pass ")[2].partition(";")[0])
    assert used(compare(LOOKALIKES[case], *flag), column) == right


def test_other_columns_are_named_and_carried_along(compare):
    result = compare(
        "lat,lon,t2m,installed,population,wave_height\n50,6,281,1999-03-01,900,2\n51,6,282,2001-01-01,80,1\n"
    )
    assert "columns that are not used: installed, population, wave_height" in result.err
    assert used(result, "population") == [900, 80]


@pytest.mark.parametrize("heading", ["Havaintoasema", "Állomás"])
def test_a_column_that_names_each_place_is_the_station(compare, heading):
    rows = "".join(
        f"{name},{lat},6,2020-01-15T{h}:00,{270 + h}\n" for name, lat in (("Aa", 50), ("Bb", 51)) for h in (11, 12)
    )
    result = compare(f"{heading},lat,lon,time,t2m\n{rows}")
    assert used(result) == [282, 282]
    assert used(result, "station") == used(result, heading) == ["Aa", "Bb"]


def test_a_column_of_zones_stops_a_run_whose_times_name_none(compare):
    content = "lat,lon,t2m,time,timezone\n50,6,281,2020-01-15 13:00{},Europe/Oslo\n"
    assert "--time-zone" in compare(content.format(""), status=1).err
    for result in (compare(content.format(""), "--time-zone", "Europe/Oslo"), compare(content.format("+01:00"))):
        assert used(result, "time") == [f"{NOON}:00Z"]


@pytest.mark.parametrize(
    "when",
    [
        '"Date Time, GMT-07:00"\n50,6,281,01/15/20 05:00:00 AM',
        "time\n50,6,281,2020011512.0",
        'time\n50,6,281,"2,020,011,512"',
        "Zeit MEZ\n50,6,281,15.01.2020 13:00",
        "Data,Hora\n50,6,281,2020/01/15,1200 UTC",
        "Date,Heure\n50,6,281,2020-01-15,12h00",
        "Date Local,Time Local,Date GMT,Time GMT\n50,6,281,2020-01-14,23:00,2020-01-15,12:00",
        "Vuosi,Kuukausi,Päivä,Aika [UTC]\n50,6,281,2020,1,15,12:00",
    ],
)
def test_times_and_zones(compare, when):
    assert used(compare(f"lat,lon,t2m,{when}\n"), "time") == [f"{NOON}:00Z"]


@pytest.mark.parametrize("headings", ["Latitude (S),Longitude (W)", "lat_S,lon_deg_W", "lat [°S],lon [degrees_west]"])
def test_degrees_south_and_west(compare, headings):
    assert compare(f"{headings},t2m\n15.7,47.9,297\n").table[["lat", "lon"]].values.tolist() == [[-15.7, -47.9]]


@pytest.mark.parametrize("headings", ["start_time,end_time", "from,to", "Från Datum Tid (UTC),Till Datum Tid (UTC)"])
def test_a_start_and_an_end_are_a_period(compare, headings):
    result = compare(f"lat,lon,tp,{headings}\n50,6,2,2020-01-14 12:00:01,2020-01-15 12:00:00\n", of=("tp",))
    assert result.table[["time", "period"]].values.tolist() == [[f"{NOON}:00Z", 24]]


def test_a_zone_above_the_header_is_not_passed_over(compare):
    content = "latitude,longitude,timezone\n50,6,America/New_York\n\ntime,t2m,Y\n2020-01-15T07:00,281,0\n"
    assert "--time-zone" in compare(content, status=1).err
    assert used(compare(content, "--time-zone", "America/New_York")) == [281]


def test_a_table_that_names_no_station_is_of_the_only_one_listed(compare, tmp_path):
    (tmp_path / "one.csv").write_text("station,lat,lon\n41001,50,6\n")
    assert used(compare("t2m,x1\n281,0\n", "--stations", "one.csv"), "lat") == [50]
