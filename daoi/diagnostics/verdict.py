"""What the statistics mean, in plain words, with the flag to change."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from daoi.diagnostics.records import has_no_forecast, judged
from daoi.observations.table import Status

ENOUGH = 20  # used observations
TOLERATED = 0.2  # in ln χ² and ln of a Desroziers ratio squared, on top of three times the sampling error


def _losses(figures: Mapping[str, Any], rows: pd.DataFrame) -> Iterator[str]:
    counts = figures["status"]
    rejected = sum(counts.get(status, 0) for status in (Status.GROSS, Status.BACKGROUND, Status.BUDDY))
    if rejected > max(0.05 * (rejected + figures["used"]), 1):
        yield (
            f"Quality control rejected {rejected / (rejected + figures['used']):.0%} of the reports it saw. If "
            "they are sound, "
            "the assumed errors are too small: raise --sigma-o or --sigma-b, or leave both out to have them fitted."
        )
    if counts.get(Status.WINDOW, 0) > figures["n"] / 2:
        yield "Most reports are outside the time window: check --time and --window."
    if len(levels := judged(rows)["pressure"].dropna().unique()) == 1:  # the rest of a sounding is no loss
        rows = rows[rows["pressure"].isna() | (rows["pressure"] == levels[0])]
    if (rows["status"] == Status.OUTSIDE).mean() > 0.5 and figures["used"]:
        yield "Most reports are off the grid or its level: check their positions with `daoi inspect`."


def _errors(figures: Mapping[str, Any], first_guess: str) -> Iterator[str]:
    chi2 = figures["chi2"]
    allowed = TOLERATED + 3 * math.sqrt(2 / figures["used"])
    flags = {"o": "--sigma-o", "b": "--sigma-b"}
    better = " ".join(
        f"{flag} {figures[f'desroziers_sigma_{k}']:.3g}"
        for k, flag in flags.items()
        if figures[f"desroziers_sigma_{k}"] > 0
    )
    advice = f"Try {better}, or leave out the error flags to have them fitted."
    if not chi2 > 0 or abs(math.log(chi2)) > allowed:
        side = "small, so the variance promises too much" if chi2 > 1 else "large, so the variance is too cautious"
        yield f"χ² is {chi2:.3g} where 1 is right: the assumed errors are too {side}. {advice}"
    elif abs(2 * math.log(figures["desroziers_ratio_o"] or 1e-9)) > allowed:
        side = "too closely" if figures["desroziers_ratio_o"] > 1 else "too loosely"
        yield (
            f"χ² is near 1, but σo is {1 / figures['desroziers_ratio_o']:.2g} times what the residuals show: the "
            f"reports are followed {side}. {advice}"
        )
    else:
        yield f"The assumed errors fit the data (χ² = {chi2:.2f}); there is nothing to change."
    if figures["loo_rms"] >= figures["omb_rms"]:
        yield (
            f"At withheld stations the analysis is no better than the {first_guess}: shorten --length-scale, or "
            "leave it out to have it fitted."
        )
    else:
        yield (
            f"At withheld stations the analysis is {1 - figures['loo_rms'] / figures['omb_rms']:.0%} closer than the "
            f"{first_guess}."
        )


def verdict(figures: Mapping[str, Any], rows: pd.DataFrame) -> list[str]:
    """`figures` is the `summary.statistics` of one variable's rows."""
    lines = list(_losses(figures, rows))
    if figures["used"] < ENOUGH:
        return [*lines, f"{figures['used']} used observations are too few to judge the errors by."]
    mean = figures["omb_mean"]
    std = figures["omb_std"]
    if no_forecast := has_no_forecast(rows):
        lines.append("There was no forecast, so O−B is the weather about its mean. Judge by leave-one-out.")
    elif abs(mean) > std * max(0.3, 3 / math.sqrt(figures["used"])):
        lines.append(
            f"The observations are {abs(mean):.3g} {figures['units']} {'above' if mean > 0 else 'below'} the "
            "background on average. "
            "If the forecast is at fault, pass --background-bias mean; if the instruments are, --bias mean."
        )
    if math.isfinite(figures.get("chi2", math.nan)):
        return lines + list(_errors(figures, "mean" if no_forecast else "background"))
    return [
        *(lines or ["The innovations show no marked bias or loss of data."]),
        "To test the assumed errors, diagnose the table from `daoi analyse --feedback`.",
    ]
