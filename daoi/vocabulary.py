"""One name for each variable, ECMWF's as cfgrib spells it, and the other names that files use for it."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Variable:
    name: str
    units: str
    limits: tuple[float, float] | None  # of the gross check, in `units`: a little past what the earth has shown
    aliases: str  # CF standard names, GRIB and model names, BUFR keys and column headings
    at_surface: str | None = None  # what the same words mean in a report that has no level


_VARIABLES = (
    Variable("t2m", "K", (180, 335), "2t tas t2 tmp2m temp2m temperature_2m 2m_temperature air_temperature_2m "
             "2_metre_temperature airTemperatureAt2M tmpf tmpc"),
    Variable("d2m", "K", (170, 312), "2d td2m tdps dewpoint_2m dew_point_2m 2m_dewpoint_temperature "
             "dewpointTemperatureAt2M dwpf dwpc"),
    Variable("r2", "%", (0, 105), "2r rh2m hurs relative_humidity_2m relh"),
    Variable("sh2", "kg kg-1", (0, 0.05), "2sh q2m huss"),
    Variable("u10", "m s-1", (-115, 115), "10u uas u10m x_wind_10m 10m_u_component_of_wind"),
    Variable("v10", "m s-1", (-115, 115), "10v vas v10m y_wind_10m 10m_v_component_of_wind"),
    Variable("si10", "m s-1", (0, 115), "10si sfcWind ws10 wind10m_speed wind_speed_10m windSpeedAt10M sknt sped"),
    Variable("wdir10", "degree", (0, 360), "10wdir wind10m_dir wind_direction_10m windDirectionAt10M drct"),
    Variable("msl", "Pa", (85_000, 110_000), "mslp slp psl pmsl prmsl sea_level_pressure mean_sea_level_pressure "
             "air_pressure_at_mean_sea_level air_pressure_at_sea_level pressureReducedToMeanSeaLevel"),
    Variable("sp", "Pa", (30_000, 112_000), "ps psfc surface_pressure station_pressure surface_air_pressure "
             "nonCoordinatePressure"),
    Variable("sst", "K", (268, 313), "tos sea_surface_temperature oceanographicWaterTemperature"),
    Variable("tp", "kg m-2", (0, 30_000), ""),
    Variable("sde", "m", (0, 12), ""),
    Variable("fg10", "m s-1", (0, 115), ""),
    Variable("t", "K", (150, 335), "ta tt tmp temp temperature air air_temp air_temperature", "t2m"),
    Variable("dpt", "K", (130, 312), "td dewpoint dew_point_temperature", "d2m"),
    Variable("r", "%", (0, 150), "rh hur rhum rhumidity humidity relative_humidity", "r2"),
    Variable("q", "kg kg-1", (0, 0.05), "hus shum spfh specific_humidity", "sh2"),
    Variable("u", "m s-1", (-180, 180), "ua ugrd uwnd u_wind eastward_wind x_wind grid_eastward_wind", "u10"),
    Variable("v", "m s-1", (-180, 180), "va vgrd vwnd v_wind northward_wind y_wind grid_northward_wind", "v10"),
    Variable("ws", "m s-1", (0, 180), "ff spd wspd speed wind_speed", "si10"),
    Variable("wdir", "degree", (0, 360), "dd dir wd direction wind_dir wind_direction wind_from_direction", "wdir10"),
    Variable("z", "m2 s-2", (-15_000, 900_000), "geopotential nonCoordinateGeopotential"),
    Variable("gh", "m", (-1_500, 90_000), "zg geopotential_height nonCoordinateGeopotentialHeight"),
    Variable("orog", "m", None, "orography topography topo terrain hsurf surface_altitude surface_geopotential"),
    Variable("lsm", "1", None, "sftlf landmask fr_land land_fraction land_sea_mask "
             "land_area_fraction land_binary_mask"),
)  # fmt: skip

# The error of a short forecast at a station, in round figures and its own `units`. It steadies a fit to few reports.
TYPICAL_ERRORS = {"t2m": 1.5, "d2m": 2.0, "r2": 10.0, "sh2": 1e-3, "u10": 2.0, "v10": 2.0, "si10": 2.0, "fg10": 3.0}
TYPICAL_ERRORS |= {"msl": 150.0, "sp": 150.0, "sst": 0.7, "tp": 2.0, "sde": 0.1, "t": 1.2, "dpt": 4.0, "r": 15.0}
TYPICAL_ERRORS |= {"q": 1e-3, "u": 3.0, "v": 3.0, "ws": 3.0, "z": 150.0, "gh": 15.0}
AT_SEA_LEVEL = ("msl", "sst")  # whatever the height of the station

VARIABLES = {variable.name: variable for variable in _VARIABLES}
ALOFT = {variable.name for variable in _VARIABLES if variable.at_surface} | {"z", "gh"}
OVER_A_PERIOD = {"tp": "sum", "fg10": "maximum"}  # every other variable is that of one moment
NOT_NEGATIVE = ("tp", "sde", "si10", "ws", "fg10")
WINDS = (("u10", "v10"), ("u", "v"))

# WRF's names mean what its Registry says, whatever they mean elsewhere: its T is perturbation potential temperature.
WRF = {"T2": "t2m", "U10": "u10", "V10": "v10", "PSFC": "sp", "HGT": "orog", "LANDMASK": "lsm", "U": "u", "V": "v"}
WRF |= {"SNOWH": "sde"}

# A field keeps one of these names if the reports or --var use it too, since the tables and scripts of users do.
_KEPT_NAMES = {
    "t2m": "atmp tt_tu tre200s0 dry_bulb_temperature",
    "d2m": "dewp dew_point_temp dewpoint_temperature dewpoint_temp",
    "r2": "rel_hum rel_humidity rf_tu",
    "si10": "wind_spd windspeed_10m",
    "msl": "pmer pressure_msl qff",
    "sp": "stn_press qfe",
    "sst": "wtmp sea_temperature",
    "tp": "precip precipitation prcp rr rain rainfall apcp total_precipitation total_precip precip_amount p01i p01m "
    "precipitation_amount precipitation_amount_acc precipitation_sum lwe_thickness_of_precipitation_amount",
    "sde": "snow_depth snwd snod snd snowh ht_neige snow_on_grnd surface_snow_thickness totalSnowDepth",
    "fg10": "10fg i10fg gust gusts gst wind_gust wind_gusts gust_speed wind_gust_speed wind_gusts_10m "
    "wind_speed_of_gust maximumWindGustSpeed",
}

# Fields that operators read. These names count only for one with levels: elsewhere "w" or "p" may be anything.
ON_LEVELS = {
    "p": ("Pa", "pres pressure air_pressure"),
    "height": ("m", "altitude z_mc geometric_height"),
    "w": ("m s-1", "wz wa dzdt upward_air_velocity"),
    "qr": ("kg kg-1", "qrain rwmr crwc rain_mixing_ratio mass_fraction_of_rain_in_air"),
    "qs": ("kg kg-1", "qsnow snmr cswc snow_mixing_ratio mass_fraction_of_snow_in_air"),
    "qh": ("kg kg-1", "qg qgraup qhail grle mass_fraction_of_graupel_in_air mass_fraction_of_hail_in_air"),
}
SAME_BUT_FOR_GRAVITY = {"gh": "z", "z": "gh"}


def folded(text: str) -> str:
    """Without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", text.casefold())


_NAMES = {folded(alias): v.name for v in _VARIABLES for alias in (v.name, *v.aliases.split())}
_KEPT = {folded(alias): name for name, aliases in _KEPT_NAMES.items() for alias in aliases.split()}


def name_for(text: str) -> str | None:
    return _NAMES.get(folded(text)) or _KEPT.get(folded(text))


def keeps_its_name(text: str) -> bool:
    return folded(text) in _KEPT


def quantity(key: str) -> str:
    """The variable whose physics a field has: `tp` for "rain", and `t2m` for a mean of it."""
    return key if key in VARIABLES else name_for(re.sub("_(mean|maximum|minimum)$", "", key)) or key


def name_on_levels(text: str) -> str | None:
    return next(
        (name for name, (_, aliases) in ON_LEVELS.items() if folded(text) in map(folded, [name, *aliases.split()])),
        None,
    )


def units_of(name: str) -> str:
    return VARIABLES[name].units if name in VARIABLES else ON_LEVELS.get(name, ("", ""))[0]


def at_surface(name: str) -> str:
    return (VARIABLES[name].at_surface if name in VARIABLES else None) or name


def is_surface(name: str) -> bool:
    return name in VARIABLES and name not in ALOFT
