"""Scores of estimates against reports that did not go into them (Jolliffe and Stephenson 2012; Wilks 2019, ch. 9)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from daoi.arrays import Floats
from daoi.diagnostics.records import has_dry_reports
from daoi.observations.sources import sources
from daoi.observations.table import Status

ENOUGH = 20  # reports
ENOUGH_SOURCES = 5
GROSS = 5.0  # standard deviations
CHANCES = 10  # the bins of a reliability diagram


def _normal_cdf(z: Floats) -> Floats:
    return np.fromiter(map(math.erfc, (-z / math.sqrt(2)).tolist()), float, len(z)) / 2  # SciPy is slow to import


def withheld_column(rows: pd.DataFrame) -> str:
    """The column of departures from an analysis without the report's source, or else without the report alone."""
    return "withheld" if "withheld" in rows else "loo"


@dataclass(frozen=True)
class Estimates:
    """Each report's distribution, given the analysis without its source. It is Gaussian, or for an amount a gamma."""

    reported: Floats
    mean: Floats
    sigma: Floats
    rounding: float  # half of the least amount that is reported; zero if this is no amount, and so Gaussian

    @staticmethod
    def of(rows: pd.DataFrame) -> "Estimates":
        column = withheld_column(rows)
        is_amount = has_dry_reports(rows) and (rows["value"] > 0).any()
        rounding = rows["value"][rows["value"] > 0].min() / 2 if is_amount else 0.0
        rows = rows[rows[column].notna() & (rows[f"sigma_{column}"] > 0)]
        reported = (rows.get("value", rows["omb"]) - rows["bias"].fillna(0)).to_numpy()
        return Estimates(reported, reported - rows[column].to_numpy(), rows[f"sigma_{column}"].to_numpy(), rounding)

    @property
    def _gamma(self) -> tuple[Floats, Floats]:
        """The shape and the scale."""
        mean = np.maximum(self.mean, 1e-3 * self.rounding)
        return (mean / self.sigma) ** 2, self.sigma**2 / mean

    def cdf(self, x: Floats | float) -> Floats:
        if not self.rounding:
            return _normal_cdf((x - self.mean) / self.sigma)
        from scipy.special import gammainc

        shape, scale = self._gamma
        return gammainc(shape, np.maximum(x, 0) / scale)

    @property
    def crps(self) -> Floats:
        """In closed form (Gneiting et al. 2005, eq. 5; Scheuerer and Möller 2015)."""
        y = self.reported
        if not self.rounding:
            z = (y - self.mean) / self.sigma
            return self.sigma * (
                z * (2 * self.cdf(y) - 1) + (math.sqrt(2) * np.exp(-z * z / 2) - 1) / math.sqrt(math.pi)
            )
        from scipy.special import beta, gammainc

        shape, scale = self._gamma
        of_mean = shape * scale * (2 * gammainc(shape + 1, np.maximum(y, 0) / scale) - 1)
        return y * (2 * self.cdf(y) - 1) - of_mean - scale / beta(0.5, shape)

    @property
    def is_covered(self) -> Floats:
        """By the central 90% interval."""
        return (self.cdf(self.reported + self.rounding) >= 0.05) & (self.cdf(self.reported - self.rounding) <= 0.95)


def passive(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[(rows["status"] == Status.PASSIVE) & rows["omb"].notna()]


def has_enough(rows: pd.DataFrame) -> bool:
    return len(rows) >= ENOUGH and len(np.unique(sources(rows))) >= ENOUGH_SOURCES


def is_gross(rows: pd.DataFrame) -> pd.Series:
    """No check sees a passive report. One that is far from both the background and the analysis is taken as wrong."""
    column = withheld_column(rows)
    is_far = rows["omb"].abs() > GROSS * np.hypot(rows["sigma_b"], rows["sigma_o"])
    return is_far & (rows[column].abs() > GROSS * rows[f"sigma_{column}"])


def verifying(rows: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    """The reports that an analysis is judged by: the passive ones if there are enough, and else the used ones."""
    rows = rows[rows["loo" if "loo" in rows else "omb"].notna()]
    if has_enough(unused := passive(rows)):
        return "passive", unused
    return "withheld", rows[rows["status"] == Status.USED]


def _ratio(above: float, below: float) -> float:
    return above / below if below else math.nan


def _contingency(happened: np.ndarray, expected: np.ndarray) -> dict[str, float]:
    quiet, misses, false_alarms, hits = np.bincount(happened + 2 * expected, minlength=4).tolist()
    by_chance = _ratio((hits + misses) * (hits + false_alarms), len(happened))
    return {
        "hits": hits,
        "misses": misses,
        "false_alarms": false_alarms,
        "correct_negatives": quiet,
        "frequency_bias": _ratio(hits + false_alarms, hits + misses),
        "ets": _ratio(hits - by_chance, hits + misses + false_alarms - by_chance),
    }


def exceedance(rows: pd.DataFrame, threshold: float) -> dict[str, Any]:
    """For one variable, how well the analysis and the background tell whether a report is above the threshold."""
    basis, rows = verifying(rows)
    happened = (rows["value"] - rows["bias"].fillna(0) > threshold).to_numpy()
    of_background = _contingency(happened, (rows["background"] > threshold).to_numpy())
    of_background["brier"] = _ratio(of_background["misses"] + of_background["false_alarms"], len(rows))
    figures = {"threshold": threshold, "basis": basis, "n": len(rows), "background": of_background}
    if "loo" not in rows:
        return figures | {"basis": "background"} | of_background
    estimates = Estimates.of(rows)
    happened = estimates.reported > threshold
    chance = 1 - estimates.cdf(max(threshold, estimates.rounding) if estimates.rounding else threshold)
    pairs = pd.DataFrame({"chance": chance, "happened": happened})
    bins = pairs.groupby(np.minimum(chance * CHANCES, CHANCES - 1).astype(int))
    reliability = bins.agg(n=("chance", "size"), probability=("chance", "mean"), frequency=("happened", "mean"))
    return (
        figures
        | _contingency(happened, estimates.mean > max(threshold, estimates.rounding or -math.inf))
        | {"brier": _ratio(float(np.square(chance - happened).sum()), len(chance))}
        | {"reliability": reliability.to_dict("records")}
    )
