# ruff: noqa: E501
"""Downloads as weather services lay them out. Every name, position and value is made up."""

import json
from pathlib import Path

import numpy as np
import pytest

import daoi
from daoi import units, vocabulary
from daoi.observations.headings import ROLES
from daoi.observations.providers import IRRELEVANT, OTHER, PROVIDERS, Column
from tests.observations.tables import MIDNIGHT, NOON, used
from tests.support import DATA, field, needs_data

DLY = "".join(
    f"ZZC00000001202001{element}" + "-9999   " * 14 + f"{value:5} {flag}7" + "-9999   " * 16 + "\n"
    for element, value, flag in (("PRCP", 53, " "), ("TMAX", 111, " "), ("TMIN", 300, "I"), ("WT01", 1, " "))
)
AEMET = {
    "idema": "Z1",
    "lat": 50.1,
    "lon": 6.1,
    "alt": 600,
    "fint": f"{NOON}:00+0000",
    "ta": 7.0,
    "pres": 950,
    "prec": 1.5,
}

# The file, the background's time, and the value of each variable that is used, in the background's unit.
DOWNLOADS = {
    "GHCN-Daily": (
        '"STATION","DATE","LATITUDE","LONGITUDE","ELEVATION","NAME","PRCP","PRCP_ATTRIBUTES","SNWD","TMAX","TMAX_ATTRIBUTES"\n'
        '"ZZC1","2020-01-15","50.1","6.1","90","A, B","   53",",,7,0700","  250","  111",",,7"\n'
        '"ZZC2","2020-01-15","51.1","6.1","90","C, D","  240",",L,7,0700","","  300",",I,7"\n',
        MIDNIGHT, {"tp": 5.3, "sde": 0.25, "tmax": 284.25},
    ),
    "GHCN-Daily, converted": (
        "STATION,DATE,LATITUDE,LONGITUDE,PRCP,PRCP_ATTRIBUTES\nZZC1,2020-01-15,50.1,6.1,5.3,\",,7\"\n", MIDNIGHT, {"tp": 5.3},
    ),
    ".dly": (DLY, MIDNIGHT, {"tp": 5.3, "tmax": 284.25, "tmin": None}),
    "GHCN-Daily by year": (
        "ZZC00000001,20200115,PRCP,53,,,7,0700\nZZC00000001,20200115,TMAX,300,,X,7,\n", MIDNIGHT, {"tp": 5.3, "tmax": None},
    ),
    "GSOD": (
        "STATION,DATE,LATITUDE,LONGITUDE,TEMP,TEMP_ATTRIBUTES,MAX,MAX_ATTRIBUTES,PRCP,PRCP_ATTRIBUTES,SNDP,FRSHTT\n"
        "01,2020-01-15,50.1,6.1,40.0,24,50.0,*,0.20,G,999.9,010000\n02,2020-01-15,51.1,6.1,41.0,8,9999.9,,99.99,,2.0,0\n",
        MIDNIGHT, {"tp": 5.08, "tmax": 283.15, "sde": 0.0508, "t2m": None},
    ),
    "KNMI hourly": (
        "# STN   LON(east)  LAT(north)  ALT(m)  NAME\n# 901   6.100   50.100   1.20   De Plas\n# 902   7.1  51.1  2  Veld\n"
        "# T : Temperature (in 0.1 degrees Celsius)\n# STN,YYYYMMDD,   HH,   DD,   FF,    T,    Q,   RH,    P,    U\n"
        "  901,20200115,   12,  270,   40,   72,   50,   -1,10123,   91\n",
        NOON, {"t2m": 280.35, "tp": 0, "r2": 91, "u10": 4, "msl": 101_230},
    ),
    "KNMI daily": ("# STN,YYYYMMDD,   TN,  TNH,   RH\n  901,20200115,   12,   5,   34\n", MIDNIGHT, {"tp": 3.4, "tmin": 274.35}),
    "DWD hourly": ("STATIONS_ID;MESS_DATUM;QN_3;   F;   D;eor\n  901;2020011512;   10;  4.0; 270;eor\n", NOON, {"u10": 4}),
    "DWD daily": (
        "STATIONS_ID;MESS_DATUM;QN_4; RSK;SHK_TAG; TXK; TNK;eor\n 901;20200115; 3; 3.4; 12; 9.0; -999;eor\n",
        MIDNIGHT, {"tp": 3.4, "sde": 0.12, "tmax": 282.15, "tmin": None},
    ),
    "Météo-France": (
        "NUM_POSTE;NOM_USUEL;LAT;LON;ALTI;AAAAMMJJHH;RR1;QRR1;FF;QFF;DD;QDD;T;QT;U;QU\n"
        "059;LES PRES;50.1;6.1;630;2020011512;1.2;1;4.0;9;270;1;7.0;2;88;1\n",
        NOON, {"tp": 1.2, "u10": 4, "r2": 88, "t2m": None},
    ),
    "AEMET": (json.dumps([AEMET], indent=1), NOON, {"t2m": 280.15, "tp": 1.5}),
    "AEMET daily": (
        json.dumps([{"fecha": "2020-01-15", "indicativo": "901", "prec": "Ip", "tmax": "9,5", "horatmax": "13:10"}]),
        MIDNIGHT, {"tp": 0, "tmax": 282.65},
    ),
    "INMET": (
        "ESTACAO:;VILA NOVA\nCODIGO (WMO):;Z901\nLATITUDE:;50,1\nLONGITUDE:;6,1\nALTITUDE:;842,5\n"
        "Data;Hora UTC;PRECIPITAÇÃO TOTAL, HORÁRIO (mm);TEMPERATURA DO AR - BULBO SECO, HORARIA (°C);"
        "VENTO, DIREÇÃO HORARIA (gr) (° (gr));VENTO, VELOCIDADE HORARIA (m/s);\n"
        "2020/01/15;0000 UTC;0;1,9;90;1;\n2020/01/15;1200 UTC;,2;7;270;4;\n",
        NOON, {"t2m": 280.15, "tp": 0.2, "u10": 4},
    ),
    "BoM": (
        "Product code,Bureau of Meteorology station number,Year,Month,Day,Rainfall amount (millimetres),"
        "Period over which rainfall was measured (days),Quality\n"
        "IDC,901,2020,01,15,5.2,1,Y\nIDC,902,2020,01,15,38.0,4,N\nIDC,903,2020,01,15,,,\n",
        MIDNIGHT, {"tp": 5.2},
    ),
    "EPA AQS": (
        "State Code,County Code,Site Num,Parameter Code,POC,Latitude,Longitude,Datum,Parameter Name,Date Local,Time Local,"
        "Date GMT,Time GMT,Sample Measurement,Units of Measure\n"
        "01,003,0010,88101,1,50.1,6.1,WGS84,PM2.5 - Local Conditions,2020-01-15,06:00,2020-01-15,12:00,7.5,Micrograms/cubic meter (LC)\n"
        "01,003,0010,88101,1,50.1,6.1,WGS84,PM2.5 - Local Conditions,2020-01-15,07:00,2020-01-15,13:00,9.5,Micrograms/cubic meter (LC)\n"
        "01,003,0010,62101,1,50.1,6.1,WGS84,Outdoor Temperature,2020-01-15,06:00,2020-01-15,12:00,50,Degrees Fahrenheit\n",
        NOON, {"pm25": 7.5, "t2m": 283.15},
    ),
    "ERDDAP": (
        "station,time,latitude,longitude,z,sea_surface_temperature,sea_surface_temperature_qc_agg\n"
        f",UTC,degrees_north,degrees_east,m,degree_Celsius,\nM1,{NOON}:00Z,50.1,6.1,-60,11,1\nM1,{NOON}:00Z,50.1,6.1,-1,17,2\n"
        f"M2,{NOON}:00Z,51.1,6.1,-1,25,4\n",
        NOON, {"sst": 290.15},
    ),
    "special reports": (
        "station,valid,lon,lat,p01i\n" + "".join(f"Z,2020-01-15 {t},6,50,{v}\n" for t, v in (("10:53", 0.1), ("11:53", 0.3), ("12:05", 0.02))),
        NOON, {"tp": 7.62},
    ),
}  # fmt: skip
STATIONS = "station,lat,lon\n901,50.1,6.1\n902,51.1,7.1\n903,52.1,7.1\nZZC00000001,50.1,6.1\n"


@pytest.mark.parametrize(("content", "time", "right"), DOWNLOADS.values(), ids=DOWNLOADS)
def test_a_download_is_read_as_it_comes(compare, tmp_path, content, time, right):
    (tmp_path / "stations.csv").write_text(STATIONS)
    placed = () if "lat" in content.lower() else ("--stations", "stations.csv")
    first = compare(content, *placed, of=right, time=time)
    for result in (first, compare(first.out, of=[*right][: first.table["variable"].nunique()], time=time)):
        values = result.table.query("status == 'used'").groupby("variable")["value"].agg(list).to_dict()
        assert values == {name: [pytest.approx(value)] for name, value in right.items() if value is not None}


def test_every_providers_column_means_something_in_a_unit_of_its_kind():
    for provider in PROVIDERS:
        for column in (Column(what) if isinstance(what, str) else what for what in provider.columns.values()):
            record = vocabulary.VARIABLES.get(column.means.removesuffix("_mean"))
            assert record or column.means in (*ROLES, "period", IRRELEVANT, OTHER)
            assert not (record and column.unit) or units.conversion(column.unit, record.units)
            assert not column.hours or record.period


def test_a_provider_is_known_whatever_the_order_of_its_columns(compare):
    assert used(compare("RH,lat,lon,HH,YYYYMMDD,STN\n22,50,6,12,20200115,901\n", of=("tp", "r2"))) == [2.2]


def test_a_providers_unit_gives_way_to_the_users(compare):
    content = "STATION,LATITUDE,LONGITUDE,PRCP,PRCP_ATTRIBUTES\nZ,50,6,5,\n"
    assert used(compare(content, of=("tp",))) == [0.5]
    assert used(compare(content, "--obs-units", "mm", of=("tp",))) == [5]


def test_a_daily_mean_is_analysed_by_itself_but_meets_no_moment(compare):
    content = "STATION,DATE,LATITUDE,LONGITUDE,TEMP,FRSHTT\n01,2020-01-15,50,6,50.0,0\n"
    assert "t2m_mean" in compare(content, time=MIDNIGHT, status=1).err
    assert used(compare(content, "--var", "t2m=TEMP", time=MIDNIGHT)) == pytest.approx([283.15])
    assert daoi.innovations(None, "obs.csv")[["variable", "units", "value"]].values.tolist() == [["t2m", "degF", 50]]


@pytest.mark.parametrize(
    "stations",
    [
        "Stations_id von_datum Stationshoehe geoBreite geoLaenge Stationsname Bundesland Abgabe\n"
        "--- --- --- --- --- --- --- ---\n00901 20070401    44     50.2100    6.3000 Bad Erlen-Süd (Kr. Au)    Bayern\n",
        json.dumps([{"latitud": "501236N", "altitud": "44", "indicativo": "901", "longitud": "061800E"}]),
        "ZZC00000901  50.2100    6.3000   44.0 TX OLD MILL\n",
    ],
    ids=["DWD", "AEMET", "GHCN-Daily"],
)
def test_a_providers_list_of_stations(compare, stations):
    Path("list").write_text(stations, "utf-8")
    name = "ZZC00000901" if stations.startswith("ZZ") else "901"
    table = compare(f"station,t2m\n{name},281\n", "--stations", "list").table
    np.testing.assert_allclose(table[["lat", "lon", "elevation"]], [[50.21, 6.3, 44]])


@pytest.mark.parametrize(
    "above",
    [
        "Station Name: MILL\nStation Height: 44 M\nLatitude:50.21  ,Longitude: 6.3\n\n",
        "latitude,longitude,elevation,timezone\n50.21,6.3,44,GMT\n\n",
        "Höjd (meter över havet),Latitud,Longitud\n44,50.21,6.3\n\n",
        "# lat = 50.21\n# lon = 6.3\n# elevation (ft) = 144.357\n",
    ],
)
def test_a_stations_position_above_its_table(compare, above):
    result = compare(f"{above}time,t2m\n2020-01-15T11:00,280\n{NOON},281\n")
    assert used(result) == [281]
    np.testing.assert_allclose(result.table[["lat", "lon", "elevation"]], [[50.21, 6.3, 44]] * 2, atol=1e-3)


def test_one_position_above_the_table_is_not_that_of_several_stations(compare):
    assert "--stations" in compare("# lat: 50\n# lon: 6\nstation,t2m\nA,280\nB,281\n", status=1).err


@needs_data
def test_a_real_dly_file():
    stations = field().to_dataframe().reset_index().iloc[:1, :2].assign(station="USC00411885")
    table = daoi.innovations(None, DATA / "systems/USC00411885.dly.gz", var="tmin", stations=stations, qc="none")
    table = table[table["variable"] == "tmin"]
    assert (len(table), (table["status"] == "blacklist").sum()) == (726, 6)
    assert table["value"].mean() + 273.15 == pytest.approx(285.899, abs=1e-3)
