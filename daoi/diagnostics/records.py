"""Tables that daoi wrote, read back as they stand: nothing is computed afresh."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from daoi import units, vocabulary
from daoi.faults import DataError, listing
from daoi.observations.dates import Conventions, times
from daoi.observations.layout import Layout
from daoi.observations.numbers import as_text, decimal_mark, numbers
from daoi.observations.table import (
    CHANNEL,
    DEPTH,
    LEAD_TIME,
    NUMBERS,
    SHIFT,
    SIGMA_MEAN,
    SPREAD,
    SYSTEM,
    VERIFICATION,
    Status,
    is_of_a_system,
    origin_of,
)
from daoi.thresholds import Target

EPOCH = "_epoch"  # a working column: equal for rows that one analysis would use together
TABLE = "_table"  # another: the number of the table that a row came from
_REQUIRED = ("lat", "lon", "variable", "omb", "status")
_DIFFERENCES = ("sigma_o", "bias", "omb", "oma", "sigma_b", "sigma_a", "loo", "sigma_loo", *VERIFICATION[:2], SHIFT)
_VALUES = ("value", "background", "analysis")
REJECTED = (Status.GROSS, Status.BACKGROUND, Status.BUDDY)


def typed(frame: pd.DataFrame) -> pd.DataFrame:
    origin = origin_of(frame)
    if absent := [column for column in _REQUIRED if column not in frame]:
        raise DataError(
            f"{origin.name} has no column {listing(absent)}, so it is not a table of innovations.\n"
            "Make one with `daoi innovations` or `daoi analyse --feedback`."
        )
    table = frame.copy()
    if "sigma_withheld" not in frame:  # columns of these names are then the user's own
        table = table.rename(columns={name: f"{name}_input" for name in VERIFICATION})
    decimal = decimal_mark(frame["lat"], frame["lon"])
    table.attrs = {}
    for column in NUMBERS:
        if column in frame and (column not in VERIFICATION or "sigma_withheld" in frame):
            table[column] = numbers(frame[column], origin, decimal)
        elif column in ("elevation", "pressure", "height", "sigma_o", "bias"):
            table[column] = 0.0 if column == "bias" else np.nan
    for column in ("station", "variable", "units", "type", "status"):
        table[column] = as_text(frame[column]) if column in frame else ""
    table["time"] = times(frame, Layout(origin, {"time": "time"} if "time" in frame else {}), Conventions())[0]
    if len(unknown := table.index[~table["status"].isin(list(Status))]):
        raise DataError(f"{origin.place('status', unknown[0])}: that is not a status.\nUse one of: {listing(Status)}.")
    for column in (CHANNEL, SPREAD, DEPTH):
        if column in frame and SYSTEM in frame:
            table[column] = numbers(frame[column], origin, decimal)
    lacks_omb = table["omb"].isna() & (table["background"].notna() if "background" in table else True)
    if len(
        blank := table.index[(table["status"] == Status.USED) & (lacks_omb | table[["lat", "lon"]].isna().any(axis=1))]
    ):
        raise DataError(
            f"{origin.place('omb', blank[0])}: a used row has no position or innovation.\n"
            "Run `daoi innovations` on it again."
        )
    return table


def _hours(table: pd.DataFrame) -> pd.Series:
    """The hour of each row, if the table holds several times, as it does where stations repeat."""
    used = table[table["status"] == Status.USED]
    what_and_where = used.filter(["variable", "lat", "lon", "pressure", "height", DEPTH, CHANNEL])
    repeats = what_and_where.duplicated().mean() > 0.2 if len(used) else False
    spread = table["time"].max() - table["time"].min() > pd.Timedelta(hours=6)
    return table["time"].dt.round("h") if repeats or spread else pd.Series(pd.NaT, table.index, "datetime64[s]")


def pooled(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One typed table, each variable in one unit."""
    tables = [typed(frame) for frame in frames]
    table = pd.concat(tables, ignore_index=True)
    if any("loo" in one_table and "withheld" not in one_table for one_table in tables):  # then all are judged alike
        table = table.drop(columns=list(VERIFICATION[:4]), errors="ignore")
    number = np.repeat(np.arange(len(tables)), [len(one_table) for one_table in tables])
    hours = pd.concat([_hours(one_table) for one_table in tables], ignore_index=True)
    table[TABLE] = number
    table[EPOCH] = table.groupby([number, hours], dropna=False).ngroup()
    compared = table[table["omb"].notna()]
    for variable, stated in compared.groupby("variable")["units"].unique().items():
        for unit in stated[1:]:
            if (conversion := units.conversion(unit, stated[0])) is None:
                raise DataError(
                    f"{variable} is in {stated[0]!r} in one table and {unit!r} in another.\nDiagnose them apart."
                )
            rows = (table["variable"] == variable) & (table["units"] == unit)
            table.loc[rows, [column for column in _DIFFERENCES if column in table]] *= conversion[0]
            if SPREAD in table and (of_a_system := rows & is_of_a_system(table)).any():  # else it is the user's own
                table.loc[of_a_system, SPREAD] *= conversion[0]
            values = [column for column in _VALUES if column in table]
            table.loc[rows, values] = table.loc[rows, values] * conversion[0] + conversion[1]
            table.loc[rows, "units"] = stated[0]
    return table


def shared_between_tables(table: pd.DataFrame) -> int:
    """How many of a pooled table's dated rows repeat one of an earlier table. Rows outside a window do not count."""
    rows = table[table["time"].notna() & (table["status"] != Status.WINDOW)].filter(
        ["variable", "time", "lat", "lon", "pressure", "value", LEAD_TIME]
    )
    hashes = pd.util.hash_pandas_object(rows, index=False)
    return int((table[TABLE][rows.index] != table[TABLE].groupby(hashes).transform("first")[rows.index]).sum())


def unit_of(rows: pd.DataFrame) -> str:
    """That of the rows with innovations, if there are any."""
    return str(rows["units"].iloc[rows["omb"].notna().argmax()]) if len(rows) else ""


def is_foreign(rows: pd.DataFrame) -> bool:
    """Whether these are another system's rows, with no analysis of daoi's."""
    return bool(is_of_a_system(rows).any()) and not ("loo" in rows and rows["loo"].notna().any())


def is_rejected(rows: pd.DataFrame) -> pd.Series:
    """By daoi's checks, or by the system whose file it is."""
    return rows["status"].isin(REJECTED) | ((rows["status"] == Status.BLACKLIST) & is_of_a_system(rows))


def as_target(name: str, rows: pd.DataFrame) -> Target:
    greatest = rows["value"].max() if "value" in rows else float("nan")
    return Target(name, unit_of(rows), greatest, vocabulary.of(name).is_angle)


def has_dry_reports(rows: pd.DataFrame) -> bool:
    """Whether this is an amount, such as rain, of which some reports are zero. Its errors are then skewed."""
    is_amount = len(rows) and vocabulary.of(rows["variable"].iloc[0]).is_amount
    return bool(is_amount and "value" in rows and (rows["value"] == 0).any())


def is_skewed(rows: pd.DataFrame) -> bool:
    """Whether the errors are fitted on another scale than the table's, where χ² and Desroziers's sums say little."""
    return has_dry_reports(rows) or bool(len(rows) and rows["variable"].iloc[0] in ("dbz", "dpt"))


def has_no_forecast(rows: pd.DataFrame) -> bool:
    """Whether this is the feedback of analyses about an estimated mean, so that O−B is the weather and not an error.

    In a table too old to say so, the background is one constant at each time, and the weights loo/σloo² sum to zero.
    """
    if "withheld" in rows:
        return SIGMA_MEAN in rows and bool(rows[SIGMA_MEAN].notna().any())
    used = rows[rows["status"] == Status.USED]
    if not len(used) or not {"background", "loo", "sigma_loo"} <= set(used.columns):
        return False
    w = used["loo"] / used["sigma_loo"] ** 2
    return bool(
        (used.groupby(EPOCH)["background"].nunique() == 1).all()
        and (abs(w.sum()) < 1e-3 * w.abs().sum() or has_dry_reports(rows))
    )


def station_names(rows: pd.DataFrame) -> pd.Series:
    """A station with no name is called by its position."""
    named = rows["station"] != ""
    if named.all():
        return rows["station"]
    return rows["station"].where(named, rows["lat"].round(3).astype("str") + "," + rows["lon"].round(3).astype("str"))


def judged(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that were used, and those that a check on their value rejected."""
    return rows[rows["status"].isin([Status.USED, *REJECTED]) & rows["omb"].notna()]
