"""What the statistics mean, in plain words, with the flag to change."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from daoi.arrays import rms
from daoi.diagnostics import scores
from daoi.diagnostics.other_systems import of_a_system
from daoi.diagnostics.records import REJECTED, has_no_forecast, is_foreign, is_skewed, judged
from daoi.diagnostics.scores import ENOUGH
from daoi.observations.sources import SECTOR_DEGREES, sources
from daoi.observations.table import RADAR, SHIFT, Status

TOLERATED = 0.2  # in ln χ² and ln of a Desroziers ratio squared, on top of three times the sampling error


def _losses(figures: Mapping[str, Any], rows: pd.DataFrame) -> Iterator[str]:
    counts = figures["status"]
    rejected = figures["rejected"]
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


def _errors(figures: Mapping[str, Any]) -> Iterator[str]:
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
    elif figures["desroziers_ratio_o"] == 0:
        yield "χ² is near 1, but the analysis passes through the reports, so the residuals say nothing of σo."
    elif abs(2 * math.log(figures["desroziers_ratio_o"])) > allowed:
        side = "too closely" if figures["desroziers_ratio_o"] > 1 else "too loosely"
        yield (
            f"χ² is near 1, but σo is {1 / figures['desroziers_ratio_o']:.2g} times what the residuals show: the "
            f"reports are followed {side}. {advice}"
        )
    elif abs(math.log(chi2)) > 2 * TOLERATED:
        yield f"χ² is {chi2:.3g} where 1 is right, but {figures['used']} reports are too few to be sure of a fault."
    else:
        yield f"The assumed errors fit the data (χ² = {chi2:.2f}); there is nothing to change."


def _intervals(coverage: float, count: int) -> str:
    """For errors that are too skewed for χ²."""
    text = f"The 90% intervals hold {coverage:.0%} of the withheld reports"
    if coverage < 0.85 - 2 * math.sqrt(0.09 / count):
        return f"{text}, so the variance promises too much. Leave out the error flags to have them fitted."
    return f"{text}."


def _rms(rows: pd.DataFrame) -> tuple[float, float]:
    """Of the background, and of the analysis without each report's source."""
    return rms(rows["omb"].to_numpy()), rms(rows[scores.withheld_column(rows)].to_numpy())


def _gain(rows: pd.DataFrame, first_guess: str, unit: str) -> str:
    before, after = _rms(rows)
    change = f"{1 - after / before:.0%} closer" if after < before else "no better"
    return f"{change} than the {first_guess} (RMS {before:.3g} → {after:.3g} {unit}".rstrip() + ")"


def _skill(rows: pd.DataFrame, first_guess: str, unit: str) -> Iterator[str]:
    basis, sound = scores.verifying(rows)
    if basis == "passive":
        is_gross = scores.is_gross(sound)
        sound, doubtful, kind = sound[~is_gross], sound[is_gross], "gross"
        where, how = f"At {len(sound):,} passive reports", ""
    else:
        doubtful, kind = rows[rows["status"].isin(REJECTED) & rows["loo"].notna()], "rejected"
        where, how = "At withheld stations", " Each is left out with all its reports."
        if rows["variable"].iloc[0] in RADAR and "withheld" in rows:
            where, how = "At withheld sectors", f" Each is {SECTOR_DEGREES}° wide."
        elif "withheld" not in rows and len(np.unique(sources(sound))) < len(sound):
            where, how = (
                "At single withheld reports",
                " That flatters, as the station's others stay in: run `analyse` again.",
            )
    if not len(sound):
        return
    gain = _gain(sound, first_guess, unit)
    advice = " If you gave the errors, leave them out to have them fitted." * (_rms(sound)[1] >= _rms(sound)[0])
    yield f"{where} the analysis is {gain}.{how}{advice}"
    if SHIFT in sound and sound[SHIFT].notna().any():
        delivered = sound.assign(omb=sound["omb"] + sound[SHIFT].fillna(0))
        yield f"It is {_gain(delivered, 'background as it was delivered', unit)}."
    if len(doubtful):
        reports = f"{len(doubtful):,} {kind} report" + "s" * (len(doubtful) > 1)
        yield f"With the {reports} too, it is {_gain(pd.concat([sound, doubtful]), first_guess, unit)}."
    rejected = rows["status"].isin(REJECTED).sum()
    if basis == "passive" and rejected:
        yield f"Quality control rejected {rejected:,} of the other reports."
    elif not rejected:
        yield "No report was rejected."


def of_comparison(result: Mapping[str, Any]) -> list[str]:
    """`result` is one variable's entry in `comparison.compared`."""
    first, *others = result["experiments"]
    where = {"passive": "passive", "withheld": "withheld", "loo": "left-out", "omb": "shared"}[result["basis"]]
    what = "RMS O−B" if result["basis"] == "omb" else "RMS error"
    lines = []
    if result["matched"] < max(result["rows"]) or result["basis"] == "omb":
        totals = " and ".join(f"{count:,}" for count in result["rows"])
        lines.append(
            f"{result['matched']:,} reports matched, of {totals} with departures."
            + " Those that are only monitored, or that all reject, are not scored." * (result["n"] < result["matched"])
        )
    for other in others:
        low, high = other["interval"]
        doubt = f"95% interval {low:+.1%} to {high:+.1%}" if math.isfinite(high) else "too few stations to tell"
        size = f"{abs(other['change']):.1%} {'lower' if other['change'] < 0 else 'higher'}"
        verdict = f"{other['name']} is {other['verdict']} than {first['name']}"
        if other["verdict"] not in ("better", "worse"):
            verdict = f"There is no clear difference between {other['name']} and {first['name']}"
        lines.append(f"{verdict}: its {what} is {size} at {result['n']:,} {where} reports ({doubt}).")
    return lines


def verdict(figures: Mapping[str, Any], rows: pd.DataFrame) -> list[str]:
    """`figures` is the `summary.statistics` of one variable's rows."""
    if is_foreign(rows) or not (rows["omb"].notna().any() or figures["used"] == 0):
        return list(of_a_system(figures, rows))
    no_forecast = has_no_forecast(rows)
    has_analysis = math.isfinite(figures.get("chi2", math.nan))
    is_shifted = SHIFT in rows and bool(rows[SHIFT].notna().any())
    lines = ["There was no forecast, so O−B is the weather about its mean."] * no_forecast
    if "loo" in rows and len(scores.verifying(rows)[1]) >= ENOUGH:
        lines += _skill(rows, "mean" if no_forecast else "shifted " * is_shifted + "background", figures["units"])
    lines += _losses(figures, rows)
    if figures["used"] < ENOUGH:
        return [*lines, f"{figures['used']} used observations are too few to judge the errors by."]
    mean = figures["omb_mean"]
    is_biased = abs(mean) > figures["omb_std"] * max(0.3, 3 / math.sqrt(figures["used"]))
    if is_biased and not no_forecast:
        advice = " If the forecast is at fault, pass --background-bias mean; if the instruments are, --bias mean."
        lines.append(
            f"The observations are {abs(mean):.3g} {figures['units']} {'above' if mean > 0 else 'below'} the "
            "background on average." + advice * (not is_skewed(rows))
        )
    if has_analysis and is_skewed(rows):
        return [*lines, _intervals(figures["withheld_coverage_90"], figures["used"])]
    if has_analysis:
        return lines + list(_errors(figures))
    return [
        *(lines or ["The innovations show no marked bias or loss of data."]),
        "To test the assumed errors, diagnose the table from `daoi analyse --feedback`.",
    ]
