"""Why no observation was used, and what to do about it."""

import numpy as np
import pandas as pd

from daoi.background.selection import show
from daoi.covariates.sites import sites_of
from daoi.faults import listing
from daoi.observations.table import PERIOD, PLACE, Status
from daoi.reports import periods
from daoi.reports.reports import Reports


def why_unused(reports: Reports) -> str:
    rows = reports.rows
    forecast = reports.forecast
    choice = reports.surroundings.background.choice
    if not len(rows):
        return f"no observation of {forecast.name} is used: the table has none.\nCheck the command that made it."
    counts = rows["status"].value_counts()
    summary = ", ".join(f"{count:,} {status}" for status, count in counts.items())
    reasons = counts.drop(Status.MISSING, errors="ignore")
    worst = reasons.index[0] if len(reasons) else Status.MISSING
    rows = rows[rows["status"] == worst]
    fix = "See each row's status in the output of daoi innovations."
    if worst == Status.WINDOW:
        centre = choice.time or pd.Timestamp(reports.timing.centres[0])
        times = pd.Series(reports.timing.times(rows))
        when = "from" if (times == rows["time"].to_numpy()).all() else "of periods that the background would stamp"
        fix = (
            f"They are {when} {show(times.min())} to {show(times.max())}, outside the time window of "
            f"{show(choice.window)} about {show(centre)}. Pass --time or a wider --window."
        )
    elif worst == Status.PERIOD:
        theirs = periods.show(periods.of_background(reports)[0])
        fix = (
            f"They are of {periods.show(rows[PERIOD].to_numpy(float))} up to {show(rows['time'].max())}, and the "
            f"background is of {theirs} up to {listing(map(show, forecast.times), 3)}. Give both for the same period."
        )
    elif worst == Status.OUTSIDE and forecast.field:
        field = forecast.field
        sites = sites_of(rows)
        if missed := reports.off_levels():
            fix = f"Of those over the grid, there are {missed}. Check their pressure and height columns."
        elif field.stencil(sites.lat, sites.lon).inside.any():
            fix = f"They are not at the level of {field} ({forecast.level}). Pick another with --select."
        elif field.masked().all():
            fix = f"Every value of {field} is missing. Give another background."
        elif field.stencil(sites.lon, sites.lat).inside.mean() > 0.5:
            fix = (
                "Latitude and longitude look swapped. If so, pass --column lat=lon --column lon=lat, with your "
                "headings."
            )
        else:
            fix = (
                f"They lie at latitude {np.min(sites.lat):.5g} to {np.max(sites.lat):.5g}, longitude "
                f"{np.min(sites.lon):.5g} to "
                f"{np.max(sites.lon):.5g}; the grid covers {field.grid.extent}, less what is masked. Check "
                "the positions."
            )
    elif worst in (Status.GROSS, Status.BACKGROUND, Status.BUDDY):
        fix = "Check their units and the errors that you gave, or pass --qc none."
    return f"{rows[PLACE].iloc[0]}: no observation of {forecast.name} is used ({summary}).\n{fix}"
