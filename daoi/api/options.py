"""Every option, declared once: its type in Python, its flag and help, and how its value is read.

The command line is made from these, and `api.settings` hands each value to the step that has an attribute of the same
name. `daoi --help` loads this module, so it names heavy types only in quotes and imports readers when they are used.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from functools import partial
from importlib import import_module
from os import PathLike
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias, TypedDict

from daoi import quantities, when
from daoi.api.option import File, Form, Option
from daoi.model import parameters
from daoi.model.parameters import Parameter

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    import xarray as xr

    from daoi.background.layers import Layer
    from daoi.model.error_model import ErrorModel
    from daoi.operators.base import Operator
    from daoi.output.result import Region

Path: TypeAlias = str | PathLike[str]
Gridded: TypeAlias = "Path | xr.Dataset | xr.DataArray | Sequence[Path | xr.Dataset | xr.DataArray | Layer]"
Table: TypeAlias = "Path | pd.DataFrame"
Tables: TypeAlias = "Table | Sequence[Table]"
Length: TypeAlias = str | float  # a bare number is in km


def _reader(name: str) -> Callable[[Any, str], Any]:
    """A function of `api.inputs`."""
    return lambda value, flag: getattr(import_module("daoi.api.inputs"), name)(value, flag)


_reading = partial(Option, topic="Reading tables")
_errors = partial(Option, topic="Errors (what is not given is fitted)")
_balance = partial(Option, topic="Balance")
_terrain = partial(Option, topic="Terrain")
_checks = partial(Option, topic="Quality control")
_instruments = partial(Option, topic="Radar and satellites")
_uncertainty = partial(Option, topic="Quantiles, probabilities and members")
_method = partial(Option, topic="Method")
_resources = partial(Option, topic="Resources")
_output = partial(Option, metavar="FILE", file=File.OUTPUT)


def _per_variable(parameter: Parameter, text: str) -> Option:
    return _errors(text, parameter.example, parameter.read, Form.PER_VARIABLE)


def _of_balance(parameter: Parameter, text: str) -> Option:
    return _balance(text, parameter.example, parameter.read)


# The first two arguments of `innovations` and `analyse`.
BACKGROUND = Option("GRIB, netCDF, Zarr or GeoTIFF.", "FILE", form=Form.LIST, file=File.INPUT, short="-b")
OBS = Option(
    "CSV, Excel, BUFR, netCDF, radar and more; - is stdin.", "FILE", form=Form.LIST, file=File.INPUT, short="-y"
)


class ReadingOptions(TypedDict, total=False):
    column: Annotated[
        Mapping[str, str], _reading("The heading that holds lat, time, t2m, …", "NAME=HEADING", form=Form.PAIRS)
    ]
    date_order: Annotated[Literal["dmy", "mdy"], _reading("How to read 03/04/2020.", choices=("dmy", "mdy"))]
    time_zone: Annotated[str, _reading("Of times that name none.  [default: UTC]", "ZONE")]
    good_flags: Annotated[
        str | Sequence[str],
        _reading("The codes of a table's quality flags that are good.", "[HEADING=]A,B", form=Form.LIST),
    ]
    stations: Annotated[
        Table,
        _reading("Their positions, heights and types, joined by name.", "FILE", _reader("stations"), file=File.INPUT),
    ]
    crs: Annotated[Any, _reading("Of x and y in tables, and of a numeric --grid.", "EPSG:25832", _reader("crs"))]


class ErrorOptions(TypedDict, total=False):
    """A mapping gives each variable its own value."""

    errors: Annotated[
        "Path | ErrorModel | Mapping[str, Any]",
        _errors(
            "Error model, TOML. Flags override it; the rest is fitted.",
            "FILE",
            _reader("error_model"),
            default={},
            file=File.INPUT,
        ),
    ]
    sigma_b: Annotated[
        float | Mapping[str, float], _per_variable(parameters.SIGMA, "Background error, in the background's units.")
    ]
    sigma_o: Annotated[
        float | Mapping[str, float], _per_variable(parameters.SIGMA_O, "Observation error, for rows that state none.")
    ]
    length_scale: Annotated[
        Length | Mapping[str, Length],
        _per_variable(parameters.LENGTH_SCALE, "L of the background error's correlation."),
    ]
    vertical_scale: Annotated[  # a bare number is in m
        Length | Mapping[str, Length], _per_variable(parameters.VERTICAL_SCALE, "Its scale in height, or in ln p.")
    ]
    correlation: Annotated[
        str | Mapping[str, str],
        _errors(
            "gaussian (the default with L), soar, exponential, matern[:NU], gaspari-cohn or bessel.",
            "NAME",
            _reader("correlation"),
            Form.PER_VARIABLE,
        ),
    ]
    time_scale: Annotated[
        str | timedelta | Mapping[str, str | timedelta],
        _per_variable(parameters.TIME_SCALE, "Errors this far apart in time are less alike."),
    ]
    balance: Annotated[
        Literal["geostrophic", "none"],
        _balance("[default: geostrophic, for mass with wind]", choices=parameters.BALANCE_KINDS),
    ]
    coupling: Annotated[float, _of_balance(parameters.COUPLING, "How geostrophic the errors are, from 0 to 1.")]
    divergent_share: Annotated[float, _of_balance(parameters.DIVERGENT_SHARE, "Of the wind's error variance.")]
    turning_angle: Annotated[
        float, _of_balance(parameters.TURNING_ANGLE, "Degrees by which friction turns the 10 m wind.")
    ]


class Options(ReadingOptions, ErrorOptions, total=False):
    """Those that `innovations` and `analyse` share."""

    var: Annotated[
        str | Sequence[str],
        Option("[default: all that both inputs have]", "NAME[=COLUMN]", _reader("pairs"), Form.LIST),
    ]
    obs_var: Annotated[
        str | Sequence[str], Option("Assimilate only these; the others are passive.", "NAME", form=Form.LIST)
    ]
    time: Annotated[
        "str | datetime | np.datetime64 | Iterable[str | datetime | np.datetime64]",
        Option(
            "The times, UTC.  [default: the background's, or the network's]", "T|START/END|all", when.spans, Form.LIST
        ),
    ]
    every: Annotated[str | timedelta, Option("The step within START/END.", "1h", when.step)]
    window: Annotated[
        str | timedelta,
        Option("How far from it a report may be; more for the sea.", "3h", quantities.duration, default="3h"),
    ]
    select: Annotated[
        Mapping[str, Any], Option("Pick a member, step, level, period or depth.", "DIM=VALUE", form=Form.PAIRS)
    ]
    predictor: Annotated[
        Gridded,
        _errors(
            "A field whose weight is estimated with the analysis.",
            "FILE[:VAR]",
            _reader("predictors"),
            Form.LIST,
            file=File.INPUT,
        ),
    ]
    ensemble: Annotated[
        Gridded,
        _errors(
            "Members, whose covariance joins B. With no -b, their mean is the background.",
            "FILE",
            _reader("ensemble"),
            Form.LIST,
            file=File.INPUT,
        ),
    ]
    barriers: Annotated[
        Literal["auto", "mask", "none"],
        _errors(
            "mask keeps correlations from crossing masked points; auto does so for the sea.",
            choices=("auto", "mask", "none"),
            default="auto",
        ),
    ]
    prior: Annotated[
        "Path | ErrorModel | Mapping[str, Any]",
        _errors(
            "Last hour's saved errors, which this fit stays near.",
            "FILE",
            _reader("error_model"),
            default={},
            file=File.INPUT,
        ),
    ]
    transform: Annotated[
        str | Mapping[str, str],
        _errors("auto (the default), none, log or power:P.", "NAME", _reader("transform"), Form.PER_VARIABLE),
    ]
    obs_units: Annotated[
        str | Mapping[str, str], _reading("For values whose file states none.", "UNIT", form=Form.PER_VARIABLE)
    ]

    orography: Annotated[
        Gridded,
        _terrain(
            "The model's ground, if the background lacks it.",
            "FILE[:VAR]",
            _reader("named_field"),
            default=(),
            file=File.INPUT,
        ),
    ]
    terrain: Annotated[
        Gridded,
        _terrain(
            "The real ground.  [default: built in]", "FILE[:VAR]|none", _reader("terrain"), default=(), file=File.INPUT
        ),
    ]
    lapse_rate: Annotated[
        float | Literal["fit", "model"],
        _terrain(
            "For the height correction, K/km.  [default: 6.5, or model if that fits better]",
            "X|fit|model",
            _reader("lapse_rate"),
        ),
    ]
    land_fraction: Annotated[
        Gridded,
        _terrain(
            "Lets errors differ between land and sea.",
            "FILE[:VAR]",
            _reader("named_field"),
            default=(),
            file=File.INPUT,
        ),
    ]

    qc: Annotated[
        Literal["none", "gross", "full"],
        _checks("full adds the background and buddy checks.", choices=("none", "gross", "full"), default="full"),
    ]
    blacklist: Annotated[  # a file, some stations, or a table of station and variable
        "Table | Iterable[str]",
        _checks("Stations not to use, one on each line.", "FILE", _reader("blacklist"), file=File.INPUT),
    ]
    thin: Annotated[Length, _checks("Keep reports at least this far apart.", "25km", quantities.length)]
    superob: Annotated[Length, _checks("Average reports that are this close.", "25km", quantities.length)]
    bias: Annotated[
        "Literal['none', 'mean'] | Table",
        _checks(
            "The observations' bias, removed from them.",
            "none|mean|FILE",
            _reader("bias"),
            default="none",
            file=File.INPUT,
        ),
    ]
    anchor: Annotated[
        str | Sequence[str],
        _checks("This type has no bias. Other types' biases are measured against it.", "TYPE", form=Form.LIST),
    ]
    background_bias: Annotated[
        Literal["none", "mean"],
        _checks("Add the mean innovation to the background.", choices=("none", "mean"), default="none"),
    ]

    reflectivity: Annotated[
        Literal["tong-xue", "simple"],
        _instruments("The formula for dbz.", choices=("tong-xue", "simple"), default="tong-xue"),
    ]
    reflectivity_constant: Annotated[
        Mapping[str, float],
        _instruments("Nr, Ns, Nh, rho_r, …", "NAME=X", partial(quantities.number, low=1e-6, high=1e12), Form.PAIRS),
    ]
    dbz_floor: Annotated[
        float,
        _instruments(
            "At or below this, the air is clear.", "DBZ", partial(quantities.number, low=-50, high=40), default="0"
        ),
    ]
    snow_in_rain: Annotated[bool, _instruments("The model's qr is snow below 0 °C.", form=Form.SWITCH)]
    site: Annotated[
        str | Sequence[float], _instruments("Of a radar whose file does not say.", "LAT,LON,HEIGHT", _reader("site"))
    ]
    channels: Annotated[
        Table,
        _instruments(
            "The weighting functions of brightness temperatures.", "FILE", _reader("channels"), file=File.INPUT
        ),
    ]
    operators: Annotated["Sequence[Operator]", Option("", form=Form.LIST)]

    threads: Annotated[int, _resources("[default: all cores]", "N", partial(quantities.count, most=1024))]
    max_memory: Annotated[
        str | float,
        _resources("Stay within this, or refuse at once.  [default: the machine's]", "4GB", quantities.size),
    ]


class InnovationOptions(Options, total=False):
    output: Annotated[Path, _output("CSV, or .parquet.  [default: stdout]", short="-o")]


class AnalysisOptions(Options, total=False):
    output: Annotated[Path, _output(".nc, .grib, .grib2, .zarr or .tif; with --at also .csv or .parquet.", short="-o")]
    feedback: Annotated[bool | Path, _output("Write the table with O−A and leave-one-out.", default=True)]
    save_errors: Annotated[Path, _output("Write the error model that was used.")]
    at: Annotated[Table, Option("Estimate at these points, or over these polygons.", "POINTS.csv", file=File.INPUT)]
    covariance: Annotated[
        bool | Path, _output("With --at: write Pa between the points (.csv, .npy, .nc).", default=False)
    ]
    grid: Annotated[
        Gridded,
        Option(
            "Estimate on this grid, at its heights if it has any.",
            "W/E/S/N/STEP|FILE",
            _reader("grid"),
            file=File.INPUT,
        ),
    ]
    levels: Annotated[
        str, Option("The depths or pressures of --grid or --at.", "0,10,50m|850,500hPa", _reader("levels"))
    ]
    quantiles: Annotated[
        str | float | Sequence[float], _uncertainty("Write X_quantile at these.", "0.05,0.5,0.95", _reader("quantiles"))
    ]
    threshold: Annotated[
        str | float | Sequence[str | float] | Mapping[str, str | float | Sequence[str | float]],
        _uncertainty("Write X_probability of exceeding it.", "[VAR=]10[UNIT]", _reader("thresholds"), Form.LIST),
    ]
    members: Annotated[
        int,
        _uncertainty("Write X_member: so many equally likely fields.", "N", partial(quantities.count, most=100_000)),
    ]
    seed: Annotated[int, _uncertainty("Of the members.", "S", _reader("seed"), default="0")]
    no_variance: Annotated[bool, Option("Skip the variance.", form=Form.SWITCH)]
    variance: Annotated[bool, Option("", form=Form.SWITCH, default=True)]  # False is the same as `no_variance`
    mean: Annotated[
        float | Mapping[str, float],
        Option("With no background: the mean.  [default: estimated]", "X", _reader("mean"), Form.PER_VARIABLE),
    ]
    single_obs: Annotated[
        str | Sequence[str],
        Option("In place of -y, one innovation: 'gh=+10@45,10,500hPa'.", "VAR=D@LAT,LON[,LEVEL]", form=Form.LIST),
    ]
    allow_empty: Annotated[bool, Option("With no usable observation, write the background.", form=Form.SWITCH)]
    each_region: Annotated["Callable[[Region], object]", Option("")]

    solver: Annotated[
        Literal["auto", "global", "box", "point", "cressman"],
        _method(
            "auto is global, the exact one.", choices=("auto", "global", "box", "point", "cressman"), default="auto"
        ),
    ]
    max_obs: Annotated[int, _method("For each point (50) or box (400).", "K", partial(quantities.count, most=5000))]
    radius: Annotated[Length, _method("How far point, box and cressman look.", "300km", quantities.length)]
    footprint: Annotated[
        Literal["point", "grid"],
        _method("Take B at the report, or at the grid points round it.", choices=("point", "grid"), default="point"),
    ]
    scheduler: Annotated[Any, _resources("Share the work out on a dask.distributed cluster.", "ADDRESS|local")]


class DiagnosisOptions(ErrorOptions, total=False):
    """The error options hold parts of the fitted model fixed."""

    by: Annotated[
        str | Sequence[str], Option("Group by a column, level, hour, day or month.", "COLUMN", form=Form.LIST)
    ]
    var: Annotated[str | Sequence[str], Option("Only these variables.", "NAME", form=Form.LIST)]
    threshold: Annotated[
        str | float | Sequence[str | float] | Mapping[str, str | float | Sequence[str | float]],
        Option("Score whether reports exceed this.", "[VAR=]10[UNIT]", _reader("thresholds"), Form.LIST),
    ]
    compare: Annotated[bool, Option("The tables are experiments: judge each against the first.", form=Form.SWITCH)]
    fit: Annotated[Path, _output("Write the error model that the tables support.")]
    fit_method: Annotated[
        Literal["likelihood", "hollingsworth-lonnberg"],
        Option("How to fit it.", choices=("likelihood", "hollingsworth-lonnberg"), default="likelihood"),
    ]
    fit_bias: Annotated[Path, _output("Write biases by station, or with --by type by type.")]
    anchor: Annotated[str | Sequence[str], Option("For --fit-bias: this type has no bias.", "TYPE", form=Form.LIST)]
    report: Annotated[Path, _output("Write a self-contained page with maps and charts.", metavar="FILE.html")]
    plot: Annotated[Path, _output("Write the same figures as one picture.", metavar="FILE.png")]
    analysis: Annotated[Gridded, Option("Map this analysis's increment and error in them.", "FILE", file=File.INPUT)]
