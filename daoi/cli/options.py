"""The flags that commands share, and their values as the Python functions take them."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import click

from daoi.cli.start import load_xarray
from daoi.faults import UsageError

Decorator = Callable[[Any], Any]
FILE = click.Path(allow_dash=True, readable=False)


def _pairs(bare_allowed: bool) -> Callable[[click.Context, click.Parameter, Sequence[str]], dict[str, str]]:
    """NAME=VALUE flags as a dict. A bare value is for every variable, and gets the empty name."""

    def parse(_: click.Context, flag: click.Parameter, given: Sequence[str]) -> dict[str, str]:
        pairs = [text.partition("=")[::2] if "=" in text else ("", text) for text in given]
        if bad := [
            text for text, (name, value) in zip(given, pairs, strict=True) if not value or not (name or bare_allowed)
        ]:
            raise UsageError(f"{flag.opts[0]} {bad[0]}: write it as {flag.metavar}.")
        return dict(pairs)

    return parse


def per_variable(flag: str, metavar: str, text: str) -> Decorator:
    return click.option(flag, multiple=True, metavar=f"[VAR=]{metavar}", callback=_pairs(True), help=text)


def together(*decorators: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


reading = together(
    click.option(
        "--column",
        multiple=True,
        metavar="NAME=HEADING",
        callback=_pairs(False),
        help="The heading that holds lat, time, t2m, …",
    ),
    click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="How to read 03/04/2020."),
    click.option("--time-zone", metavar="ZONE", help="Of times that name none.  [default: UTC]"),
)
errors = together(
    click.option(
        "--errors", type=FILE, metavar="FILE", help="Error model, TOML. Flags override it; the rest is fitted."
    ),
    per_variable("--sigma-b", "X", "Background error, in the background's units."),
    per_variable("--sigma-o", "X", "Observation error, for rows that state none."),
    per_variable("--length-scale", "80km", "L of the background error's correlation."),
    per_variable("--vertical-scale", "400m|0.4lnp", "Its scale in height, or in ln p."),
    per_variable(
        "--correlation",
        "NAME",
        "gaussian (the default with L), soar, exponential, matern[:NU], gaspari-cohn or bessel.",
    ),
    click.option(
        "--balance", type=click.Choice(["geostrophic", "none"]), help="[default: geostrophic, for mass with wind]"
    ),
    click.option("--coupling", metavar="0.9", help="How geostrophic the errors are, from 0 to 1."),
    click.option("--divergent-share", metavar="0.1", help="Of the wind's error variance."),
    click.option("--turning-angle", metavar="25", help="Degrees by which friction turns the 10 m wind."),
)
shared = together(
    click.option(
        "-y",
        "--obs",
        multiple=True,
        type=FILE,
        metavar="FILE",
        help="CSV, BUFR, Parquet, geopoints, netCDF or radar; - is stdin. Repeatable.",
    ),
    click.option(
        "--var", multiple=True, metavar="NAME[=COLUMN]", help="Repeatable.  [default: all that both inputs have]"
    ),
    click.option("--obs-var", multiple=True, metavar="NAME", help="Assimilate only these; the others are passive."),
    click.option("--time", metavar="T", help="The analysis time, UTC.  [default: the background's]"),
    click.option("--window", metavar="3h", help="How far from it a report may be.  [default: 3h]"),
    click.option(
        "--select", multiple=True, metavar="DIM=VALUE", callback=_pairs(False), help="Pick a member, step or level."
    ),
    per_variable("--obs-units", "UNIT", "For values whose file states none."),
    reading,
    errors,
    per_variable(
        "--time-scale", "3h", "Errors this far apart in time are less alike, so early and late reports count less."
    ),
    click.option(
        "--orography", type=FILE, metavar="FILE[:VAR]", help="The model's ground, if the background lacks it."
    ),
    click.option("--lapse-rate", metavar="X|fit", help="For the height correction, K/km.  [default: 6.5]"),
    click.option("--land-fraction", type=FILE, metavar="FILE[:VAR]", help="Lets errors differ between land and sea."),
    click.option(
        "--qc",
        type=click.Choice(["none", "gross", "full"]),
        help="full adds the background and buddy checks.  [default: full]",
    ),
    click.option("--blacklist", type=FILE, metavar="FILE", help="Stations not to use, one on each line."),
    click.option("--thin", metavar="25km", help="Keep reports at least this far apart."),
    click.option("--superob", metavar="25km", help="Average reports that are this close."),
    click.option("--bias", metavar="none|mean|FILE", help="The observations' bias, removed from them."),
    click.option(
        "--background-bias", type=click.Choice(["none", "mean"]), help="Add the mean innovation to the background."
    ),
    click.option("--reflectivity", type=click.Choice(["tong-xue", "simple"]), help="[default: tong-xue]"),
    click.option(
        "--reflectivity-constant", multiple=True, metavar="NAME=X", callback=_pairs(False), help="Nr, Ns, Nh, rho_r, …"
    ),
    click.option("--dbz-floor", metavar="0", help="At or below this, the air is clear."),
    click.option("--snow-in-rain", is_flag=True, default=None, help="The model's qr is snow below 0 °C."),
    click.option("--site", metavar="LAT,LON,HEIGHT", help="Of a radar whose file does not say."),
    click.option("--channels", type=FILE, metavar="FILE", help="The weighting functions of brightness temperatures."),
    click.option("--threads", type=click.IntRange(1, 1024), metavar="N", help="[default: all cores]"),
    click.option("--max-memory", metavar="4GB", help="Stay within this, or refuse at once.  [default: the machine's]"),
)


def _bias_file(flags: dict[str, Any]) -> str | None:
    return None if flags.get("bias") in ("none", "mean") else flags.get("bias")


def input_files(flags: dict[str, Any]) -> list[str | None]:
    from daoi.io.formats import split_reference

    fields = [split_reference(flags[name])[0] for name in ("orography", "land_fraction") if flags.get(name)]
    return [
        *flags.get("background", ()),
        *flags.get("obs", ()),
        flags.get("errors"),
        flags.get("blacklist"),
        flags.get("channels"),
        _bias_file(flags),
        *fields,
    ]


def read_tables(names: Iterable[str], flags: dict[str, Any]) -> list[Any]:
    from daoi.io.formats import read_table
    from daoi.io.source import open_source

    return [read_table(open_source(name), list(flags.get("column", {}).values())) for name in names]


def read_backgrounds(names: Iterable[str]) -> list[Any]:
    from daoi.io.formats import read_layers
    from daoi.io.source import open_source

    load_xarray()
    return [layer for name in dict.fromkeys(names) for layer in read_layers(open_source(name))]


def as_arguments(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that were given, with what each named file holds in place of its name."""
    given = {
        name: value
        for name, value in flags.items()
        if value not in (None, (), {}) and name not in ("background", "obs")
    }
    if "errors" in given:
        from daoi.io.error_file import read_errors

        given["errors"] = read_errors(given["errors"])
    for name in {"orography", "land_fraction"} & set(given):
        from daoi.io.formats import read_named_layers

        given[name] = read_named_layers(given[name])
    if "channels" in given:
        given["channels"] = read_tables([given["channels"]], {"column": {"channel": "channel"}})[0]
    if "blacklist" in given:
        from daoi.io.lists import read_blacklist

        given["blacklist"] = read_blacklist(given["blacklist"])
    if (bias_file := _bias_file(flags)) is not None:
        from daoi.io.lists import read_biases

        given["bias"] = read_biases(bias_file)
    return given
