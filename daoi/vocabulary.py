"""What daoi knows of each variable: its names and its nature. The key is ECMWF's name, as cfgrib spells it."""

import math
import re
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial


class WithHeight(Enum):
    """How a value at the ground changes with the ground's height."""

    UNKNOWN = auto()
    LAPSE = auto()  # it falls at the lapse rate
    HYDROSTATIC = auto()
    SATURATION = auto()  # it keeps its share of what the air can hold
    AT_SEA_LEVEL = auto()  # whatever the height of the station


@dataclass(frozen=True)
class Variable:
    """Numbers are in `units`."""

    name: str
    units: str
    aliases: str = ""  # CF standard names, GRIB and model names, BUFR keys and column headings
    kept: str = ""  # aliases that a field keeps if the reports or --var use them too, as users' tables and scripts do
    standard_name: str = ""
    limits: tuple[float, float] | None = None  # of the gross check: a little past what the earth has shown
    error: float = math.nan  # of a short forecast at a station, in round figures. It steadies a fit to few reports
    bounds: tuple[float, float] = (-math.inf, math.inf)  # that no output passes
    is_amount: bool = False  # its errors may be skewed, and its quantiles are those of a station's reading
    is_angle: bool = False
    at_most: str = ""  # the variable that it may not pass
    at_least: str = ""
    saturates_by: str = ""  # for a specific humidity, the temperature
    components: tuple[str, ...] = ()  # of the wind whose speed it is at least
    with_height: WithHeight = WithHeight.UNKNOWN
    period: str = ""  # its statistic over a period; empty for the value at one moment
    statistic_of: str = ""  # the variable whose extreme it is
    steady_h: float = 1.0  # a mean over so many hours stands for the moment; if infinite, any statistic does
    at_surface: str = ""  # what the same words mean in a report that has no level
    is_aloft: bool = False
    is_anywhere: bool = False  # at the surface or on levels, as its field is
    is_of_the_sea: bool = False
    window_h: float = 0.0  # how far from the analysis time a report may be, if that is more than for the weather
    has_one_scale: bool = False  # whatever unit a file states
    depth_unit: str = ""  # that stations give a depth of rain or snow in, where forecasts have metres
    omits_zeros: bool = False  # a station that has none often sends no report

    @property
    def changes_with_height(self) -> bool:
        return self.with_height not in (WithHeight.UNKNOWN, WithHeight.AT_SEA_LEVEL)


_POSITIVE = (0, math.inf)
_temperature = partial(Variable, units="K", with_height=WithHeight.LAPSE)
_amount = partial(Variable, bounds=_POSITIVE, is_amount=True)
_aloft = partial(Variable, is_aloft=True)
_of_the_sea = partial(Variable, with_height=WithHeight.AT_SEA_LEVEL, is_of_the_sea=True)
_pollutant = partial(_amount, units="ug m-3", steady_h=math.inf, is_anywhere=True)
_direction = partial(Variable, units="degree", standard_name="wind_from_direction", limits=(0, 360), error=30,
                     is_angle=True)  # fmt: skip

_VARIABLES = (
    _temperature("t2m", limits=(180, 335), error=1.5, kept="atmp tt_tu tre200s0 dry_bulb_temperature",
        aliases="2t tas t2 tmp2m temp2m temperature_2m 2m_temperature air_temperature_2m 2_metre_temperature "
        "airTemperatureAt2M tmpf tmpc"),
    _temperature("d2m", limits=(170, 312), error=2, at_most="t2m",
        kept="dewp dew_point_temp dewpoint_temperature dewpoint_temp",
        aliases="2d td2m tdps dewpoint_2m dew_point_2m 2m_dewpoint_temperature dewpointTemperatureAt2M dwpf dwpc"),
    _temperature("tmin", limits=(180, 335), error=2, at_most="tmax", period="minimum", statistic_of="t2m",
        kept="tmin tn tasmin mn2t mn2t3 mn2t6 mn2t24 tmmn min_temp temp_min min_temperature minimum_temperature "
        "temperature_2m_min"),
    _temperature("tmax", limits=(180, 335), error=1.5, at_least="tmin", period="maximum", statistic_of="t2m",
        kept="tmax tx tasmax mx2t mx2t3 mx2t6 mx2t24 tmmx max_temp temp_max max_temperature maximum_temperature "
        "temperature_2m_max"),
    Variable("r2", "%", "2r rh2m hurs relative_humidity_2m relh", kept="rel_hum rel_humidity rf_tu",
        standard_name="relative_humidity", limits=(0, 105), error=10, bounds=(0, 100)),
    Variable("sh2", "kg kg-1", "2sh q2m huss", limits=(0, 0.05), error=1e-3, bounds=_POSITIVE, saturates_by="t2m",
        with_height=WithHeight.SATURATION),
    Variable("u10", "m s-1", "10u uas u10m x_wind_10m 10m_u_component_of_wind", limits=(-115, 115), error=2),
    Variable("v10", "m s-1", "10v vas v10m y_wind_10m 10m_v_component_of_wind", limits=(-115, 115), error=2),
    _amount("si10", "m s-1", "10si sfcWind ws10 wind10m_speed wind_speed_10m windSpeedAt10M sknt sped",
        kept="wind_spd windspeed_10m", standard_name="wind_speed", limits=(0, 115), error=2, at_most="fg10"),
    _direction("wdir10", aliases="10wdir wind10m_dir wind_direction_10m windDirectionAt10M drct"),
    _amount("fg10", "m s-1", limits=(0, 115), error=3, at_least="si10", components=("u10", "v10"), period="maximum",
        kept="10fg i10fg gust gusts gst wind_gust wind_gusts gust_speed wind_gust_speed wind_gusts_10m "
        "wind_speed_of_gust maximumWindGustSpeed"),
    Variable("msl", "Pa", "mslp slp psl pmsl prmsl sea_level_pressure mean_sea_level_pressure "
        "air_pressure_at_mean_sea_level air_pressure_at_sea_level pressureReducedToMeanSeaLevel",
        kept="pmer pressure_msl qff", limits=(85_000, 110_000), error=150, with_height=WithHeight.AT_SEA_LEVEL),
    Variable("sp", "Pa", "ps psfc surface_pressure station_pressure surface_air_pressure nonCoordinatePressure",
        kept="stn_press qfe", limits=(30_000, 112_000), error=150, with_height=WithHeight.HYDROSTATIC),
    Variable("tcc", "%", limits=(0, 105), error=30, bounds=(0, 100), steady_h=math.inf,
        kept="tcc tcdc clt clct cloud_cover total_cloud_cover cloud_area_fraction cloudCoverTotal"),
    _amount("tp", "kg m-2", limits=(0, 30_000), error=2, period="sum", depth_unit="mm",
        kept="precip precipitation prcp rr rain rainfall apcp total_precipitation total_precip precip_amount p01i p01m "
        "precipitation_amount precipitation_amount_acc precipitation_sum lwe_thickness_of_precipitation_amount"),
    _amount("sde", "m", limits=(0, 12), error=0.1, steady_h=24, depth_unit="cm", omits_zeros=True,
        kept="snow_depth snwd snod snd snowh ht_neige snow_on_grnd surface_snow_thickness totalSnowDepth"),
    _amount("sd", "kg m-2", limits=(0, 12_000), error=30, steady_h=math.inf, depth_unit="mm", omits_zeros=True,
        kept="sd swe sdwe weasd wesd wteq snw snow_water_equivalent surface_snow_amount "
        "lwe_thickness_of_surface_snow_amount"),
    _of_the_sea("sst", "K", "tos sea_surface_temperature oceanographicWaterTemperature", limits=(268, 313), error=0.7,
        kept="wtmp sea_temperature analysed_sst sea_surface_skin_temperature sea_surface_subskin_temperature "
        "sea_surface_foundation_temperature", steady_h=24, window_h=12),
    _of_the_sea("temp", "K", limits=(268, 315), error=0.7, steady_h=math.inf, window_h=120, is_anywhere=True,
        kept="thetao votemper water_temp water_temperature sea_water_temperature sea_water_potential_temperature "
        "sea_water_conservative_temperature"),
    _of_the_sea("siconc", "1", limits=(0, 1.05), error=0.15, bounds=(0, 1), steady_h=math.inf, window_h=12,
        kept="siconc sic icec ice_conc sea_ice_fraction sea_ice_area_fraction"),
    _of_the_sea("psal", "1e-3", error=0.2, bounds=_POSITIVE, steady_h=math.inf, window_h=120, is_anywhere=True,
        kept="psal salinity salt vosaline sea_water_salinity sea_water_practical_salinity sea_surface_salinity",
        has_one_scale=True),
    _pollutant("pm10", limits=(-20, 50_000), error=10,
        kept="pm10 pm10_conc mass_concentration_of_pm10_ambient_aerosol_particles_in_air"),
    _pollutant("pm25", limits=(-20, 20_000), error=6, at_most="pm10",
        kept="pm25 pm2p5 pm2p5_conc mass_concentration_of_pm2p5_ambient_aerosol_particles_in_air"),
    _pollutant("o3", limits=(-20, 5_000), error=18,
        kept="o3 o3_conc ozone mass_concentration_of_ozone_in_air mole_fraction_of_ozone_in_air"),
    _pollutant("no2", limits=(-20, 5_000), error=10, kept="no2 no2_conc nitrogen_dioxide "
        "mass_concentration_of_nitrogen_dioxide_in_air mole_fraction_of_nitrogen_dioxide_in_air"),
    _aloft("t", "K", "ta tt tmp temp temperature air air_temp air_temperature", limits=(150, 335), error=1.2,
        at_surface="t2m"),
    _aloft("dpt", "K", "td dewpoint dew_point_temperature", limits=(130, 312), error=4, at_most="t", at_surface="d2m"),
    _aloft("r", "%", "rh hur rhum rhumidity humidity relative_humidity", limits=(0, 150), error=15, bounds=(0, 100),
        at_surface="r2"),
    _aloft("q", "kg kg-1", "hus shum spfh specific_humidity", limits=(0, 0.05), error=1e-3, bounds=_POSITIVE,
        saturates_by="t", at_surface="sh2"),
    _aloft("u", "m s-1", "ua ugrd uwnd u_wind eastward_wind x_wind grid_eastward_wind", limits=(-180, 180), error=3,
        at_surface="u10"),
    _aloft("v", "m s-1", "va vgrd vwnd v_wind northward_wind y_wind grid_northward_wind", limits=(-180, 180), error=3,
        at_surface="v10"),
    _amount("ws", "m s-1", "ff spd wspd speed wind_speed", limits=(0, 180), error=3, at_surface="si10", is_aloft=True),
    _direction("wdir", aliases="dd dir wd direction wind_dir wind_direction wind_from_direction", at_surface="wdir10",
        is_aloft=True),
    _aloft("z", "m2 s-2", "geopotential nonCoordinateGeopotential", limits=(-15_000, 900_000), error=150),
    _aloft("gh", "m", "zg geopotential_height nonCoordinateGeopotentialHeight", limits=(-1_500, 90_000), error=15),
    Variable("orog", "m", "orography topography topo terrain hsurf surface_altitude surface_geopotential",
        steady_h=math.inf),
    Variable("lsm", "1", "sftlf landmask fr_land land_fraction land_sea_mask land_area_fraction land_binary_mask",
        steady_h=math.inf),
)  # fmt: skip

VARIABLES = {variable.name: variable for variable in _VARIABLES}
UNKNOWN = Variable("", "", is_anywhere=True)
ALOFT = {variable.name for variable in _VARIABLES if variable.is_aloft}
OVER_A_PERIOD = {variable.name for variable in _VARIABLES if variable.period}
WINDS = (("u10", "v10"), ("u", "v"))

# A variable that is none of those has the nature of its kind. Each pattern is for a CF standard name.
AMOUNT = replace(UNKNOWN, bounds=_POSITIVE, is_amount=True)
FRACTION = replace(UNKNOWN, units="1", bounds=(0, 1))
ANGLE = replace(UNKNOWN, units="degree", is_angle=True)
KINDS = {
    r".*(anomaly|tendency|change|difference|minus|error).*": UNKNOWN,
    r".*(area_fraction|albedo|probability|volume_fraction).*": FRACTION,
    r".*_(from|to)_direction.*": ANGLE,
    r".*(concentration|mole_fraction|mass_fraction|mixing_ratio|_amount|_thickness|_speed|precipitation|rainfall|"
    r"snowfall|visibility|significant_height|_period|downwelling|mass_content).*": AMOUNT,
}

# WRF's names mean what its Registry says, whatever they mean elsewhere: its T is perturbation potential temperature.
WRF = {"T2": "t2m", "U10": "u10", "V10": "v10", "PSFC": "sp", "HGT": "orog", "LANDMASK": "lsm", "U": "u", "V": "v"}
WRF |= {"SNOWH": "sde", "tp": "tp"}

# Fields that operators read. These names count only for one with levels: elsewhere "w" or "p" may be anything.
ON_LEVELS = {
    "p": ("Pa", "pres pressure air_pressure"),
    "height": ("m", "altitude z_mc geometric_height"),
    "w": ("m s-1", "wz wa dzdt upward_air_velocity"),
    "qr": ("kg kg-1", "qrain rwmr crwc rain_mixing_ratio mass_fraction_of_rain_in_air"),
    "qs": ("kg kg-1", "qsnow snmr cswc snow_mixing_ratio mass_fraction_of_snow_in_air"),
    "qh": ("kg kg-1", "qg qgraup qhail grle mass_fraction_of_graupel_in_air mass_fraction_of_hail_in_air"),
}
# Types of report that the others' biases are measured against, by a word in their names.
REFERENCE_TYPES = "synop metar asos official reference buoy drifter drifting mooring moored float argo ctd temp sonde "
REFERENCE_TYPES += "radiosonde sounding raob"
NCEP_REFERENCES = ("120", "220", "181", "281", "187", "287")  # its numbers for radiosondes, SYNOP and METAR
SAME_BUT_FOR_GRAVITY = {"gh": "z", "z": "gh"}


def folded(text: str) -> str:
    """Without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", text.casefold())


_KEPT = {folded(alias): v.name for v in _VARIABLES for alias in v.kept.split()}
_NAMES = {folded(alias): v.name for v in _VARIABLES for alias in (v.name, *v.aliases.split())}
_EXTREMES = {f"{v.statistic_of}_{v.period}": v for v in _VARIABLES if v.statistic_of}


def name_for(text: str) -> str | None:
    return _NAMES.get(folded(text)) or _KEPT.get(folded(text))


def is_any_temperature(text: str) -> bool:
    """Whether the word is the air's, unless it comes with a depth."""
    return folded(text) in ("t", "temp", "tmp", "temperature")


def is_reference(kind: str) -> bool:
    if kind in NCEP_REFERENCES:
        return True
    words = {word.removesuffix("s") for word in re.findall("[a-z]+", kind.casefold())}
    return not words.isdisjoint(word.removesuffix("s") for word in REFERENCE_TYPES.split()) and not words & {
        "non",
        "not",
    }


def keeps_its_name(text: str) -> bool:
    """Whether this is a `kept` alias, such as "rain": a field so named keeps it as its key if the user uses it too."""
    return folded(text) in _KEPT


def quantity(key: str) -> str:
    """The variable whose physics a field has: `tp` for "rain", and `t2m` for a mean of it."""
    return key if key in VARIABLES else name_for(re.sub("_(mean|maximum|minimum)$", "", key)) or key


def of(key: str) -> Variable:
    """The record of the variable whose physics a field has, or a blank one."""
    return _EXTREMES.get(key) or VARIABLES.get(quantity(key), UNKNOWN)


def name_on_levels(text: str) -> str | None:
    return next(
        (name for name, (_, aliases) in ON_LEVELS.items() if folded(text) in map(folded, [name, *aliases.split()])),
        None,
    )


def units_of(name: str) -> str:
    return VARIABLES[name].units if name in VARIABLES else ON_LEVELS.get(name, ("", ""))[0]


def at_surface(name: str) -> str:
    return VARIABLES.get(name, UNKNOWN).at_surface or name


def is_surface(name: str) -> bool:
    return not (VARIABLES.get(name, UNKNOWN).is_anywhere or name in ALOFT)
