"""Experiments side by side, on the reports that they share. Each is judged against the first."""

import logging
import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from daoi.arrays import Floats, Indices, Mask, rms
from daoi.diagnostics import records, scores
from daoi.diagnostics.records import TABLE, unit_of
from daoi.faults import DataError, listing
from daoi.grids.sphere import to_xyz
from daoi.linalg.tiles import halves
from daoi.observations.sources import sources
from daoi.observations.table import CHANNEL, DEPTH, Status, is_of_a_system, station_keys

log = logging.getLogger("daoi")

CONFIDENCE = 0.95
RESAMPLES = 2000
FEWEST_DISTRICTS = 16
FAR = 4.0  # standard deviations
SAME_KM = 2.0
SAME_SECONDS = 600
SAME_PRESSURE = 0.005  # of it
SAME_HEIGHT_M = 20
_DECIMALS = {"lat": 3, "lon": 3, "pressure": 1, "height": 0}


def _coordinates(rows: pd.DataFrame, spread: float) -> Floats:
    """Coordinates so scaled that two systems' copies of one report are less than a unit apart."""
    seconds = (rows["time"] - pd.Timestamp(0)).dt.total_seconds()
    columns = [
        *(to_xyz(rows["lat"].to_numpy(), rows["lon"].to_numpy()) / SAME_KM).T,
        seconds / SAME_SECONDS,
        np.log(rows["pressure"].clip(lower=1e-9)) / SAME_PRESSURE,
        rows["height"].where(rows["pressure"].isna()) / SAME_HEIGHT_M,
        *(10 * pd.to_numeric(rows.get(name, np.nan * seconds), errors="coerce") for name in (CHANNEL, DEPTH)),
        rows["value"] / spread,
    ]
    return np.nan_to_num(np.column_stack(columns), nan=-1e9)


def _nearly_shared(experiments: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """Systems round a report in their own ways, and name it differently or not at all."""
    from scipy.spatial import cKDTree

    first, *others = experiments
    if not all(map(len, experiments)):
        return [rows[:0] for rows in experiments]
    spread = float(np.nan_to_num(first["omb"].std())) or 1.0
    pairs = pd.DataFrame({0: np.arange(len(first))})
    for number, rows in enumerate(others, 1):
        own, theirs = (_coordinates(x, spread) for x in (first, rows))
        own, theirs = (
            np.column_stack([x, pd.DataFrame(x).groupby(list(range(x.shape[1]))).cumcount()]) for x in (own, theirs)
        )
        distance, nearest = cKDTree(theirs, balanced_tree=False).query(own, distance_upper_bound=1)
        order = np.argsort(distance, kind="stable")
        is_match = np.isfinite(distance[order]) & ~pd.Series(nearest[order]).duplicated().to_numpy()
        pairs[number] = pd.Series(nearest[order[is_match]], order[is_match])
    return [rows.iloc[pairs.dropna()[k].astype(int)].reset_index(drop=True) for k, rows in enumerate(experiments)]


def _shared(experiments: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """The rows that each of them has, in one order. Repeats of one report are paired by their values."""
    if any(is_of_a_system(rows).any() for rows in experiments):
        return _nearly_shared(experiments)
    keyed: list[pd.DataFrame] = []
    for rows in experiments:
        rows = rows.sort_values("value" if "value" in rows else "omb", kind="stable")
        key = rows[list(_DECIMALS)].assign(lon=rows["lon"] % 360).round(_DECIMALS).fillna(-1e9)
        key = key.assign(station=station_keys(rows["station"]), time=rows["time"].fillna(pd.Timestamp(0)))
        key["repeat"] = key.groupby(list(key)).cumcount()
        keyed.append(key.assign(**{f"row {len(keyed)}": rows.index}))
    matched = keyed[0]
    for key in keyed[1:]:
        matched = matched.merge(key)
    return [rows.loc[matched[f"row {number}"]].reset_index(drop=True) for number, rows in enumerate(experiments)]


def _judged(shared: Sequence[pd.DataFrame], column: str) -> tuple[str, Mask]:
    """The basis, and its rows. A report stays unless all reject it or miss it by far, so rejecting it wins nothing."""
    status = np.array([rows["status"].to_numpy() for rows in shared])
    is_passive = np.asarray((status == Status.PASSIVE).all(axis=0))
    is_rejected = np.array([records.is_rejected(rows) for rows in shared])
    if column != "omb" and scores.has_enough(shared[0][is_passive]):
        return "passive", is_passive & ~np.all([scores.is_gross(rows) for rows in shared], axis=0)
    usual = (rows[f"sigma_{column}"] if column != "omb" else 1.4826 * rows["omb"].abs().median() for rows in shared)
    is_far = np.all([rows[column].abs() > FAR * sigma for rows, sigma in zip(shared, usual, strict=True)], axis=0)
    is_wrong = is_rejected.all(axis=0) | (is_rejected.any(axis=0) & is_far)
    is_judged = np.isin(status, [Status.USED, Status.PASSIVE]).any(axis=0) & ~is_wrong
    if is_of_a_system(shared[0]).any() and (is_judged & ~is_passive).sum() >= scores.ENOUGH:
        is_judged &= ~is_passive  # a system monitors what it does not trust
    return column, np.asarray(is_judged)


def _districts(rows: pd.DataFrame) -> Indices:
    """Whole sources, with their neighbours: their errors go together, and resampled singly they would seem surer."""
    source = np.unique(sources(rows), return_inverse=True)[1]
    centres = pd.DataFrame(to_xyz(rows["lat"].to_numpy(), rows["lon"].to_numpy())).groupby(source).mean().to_numpy()
    count = max(FEWEST_DISTRICTS, round(len(centres) ** (1 / 3) * 2))
    district = np.empty(len(centres), int)
    for number, members in enumerate(halves(centres, -(-len(centres) // count))):
        district[members] = number
    return district[source]


def _margins(squares: Floats, rows: pd.DataFrame) -> Floats:
    """For each experiment, the half-width of the confidence interval of ln(its RMS / the first's RMS).

    Districts and hours are resampled independently (Owen 2007).
    """
    district = _districts(rows)
    hour = rows["time"].dt.round("h").factorize(use_na_sentinel=False)[0]
    shape = district.max() + 1, hour.max() + 1
    if shape[0] < scores.ENOUGH_SOURCES:
        return np.full(len(squares), math.inf)
    rng = np.random.default_rng(0)
    of_districts, of_hours = (rng.multinomial(size, np.full(size, 1 / size), RESAMPLES) for size in shape)
    sums = (np.bincount(district * shape[1] + hour, x, math.prod(shape)).reshape(shape) for x in squares)
    logs = np.log([((of_districts @ x) * of_hours).sum(axis=1) + 1e-300 for x in sums]) / 2
    z = NormalDist().inv_cdf(1 - (1 - CONFIDENCE) / 2 / (len(squares) - 1))  # the chance of any false winner is shared
    student = z + (z**3 + z) / (4 * (shape[0] - 1))  # Abramowitz and Stegun, 26.7.5
    return student * (logs - logs[0]).std(axis=1) * math.sqrt(shape[0] / (shape[0] - 1))


def _of_variable(experiments: Sequence[pd.DataFrame], names: Sequence[str]) -> dict[str, Any] | None:
    column = next(
        name
        for name in ("withheld", "loo", "omb")
        if name == "omb" or all(name in rows and rows[name].notna().any() for rows in experiments)
    )
    scorable = [rows[rows[column].notna()] for rows in experiments]
    shared = _shared(scorable)
    matched = {"matched": len(shared[0]), "rows": list(map(len, scorable))}
    basis, is_judged = _judged(shared, column)
    if not is_judged.any():
        return None
    shared = [rows[is_judged] for rows in shared]
    errors = np.array([rows[column].to_numpy() for rows in shared])
    results: list[dict[str, Any]] = []
    for name, rows, error, margin in zip(names, shared, errors, _margins(errors**2, shared[0]), strict=True):
        figures: dict[str, Any] = {"name": name, "rms": rms(error), "mae": np.abs(error).mean(), "mean": error.mean()}
        if column != "omb":
            estimates = scores.Estimates.of(
                rows if column == "withheld" else rows.drop(columns="withheld", errors="ignore")
            )
            figures |= {"crps": estimates.crps.mean(), "coverage_90": estimates.is_covered.mean()}
        if results:
            ratio = (figures["rms"] + 1e-300) / (results[0]["rms"] + 1e-300)
            low, high = ratio * math.exp(-margin) - 1, ratio * math.exp(margin) - 1
            verdict = "better" if high < -1e-6 else "worse" if low > 1e-6 else "no clear difference"
            figures |= {"change": ratio - 1, "interval": [low, high], "verdict": verdict}
        results.append(figures)
    counts = {"n": len(shared[0]), "sources": len(np.unique(sources(shared[0])))}
    return {"basis": basis, "units": unit_of(shared[0]), **matched, **counts, "experiments": results}


def compared(table: pd.DataFrame, names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """By variable, for those of which the experiments share reports."""
    if empty := [name for number, name in enumerate(names) if not (table[TABLE] == number).any()]:
        raise DataError(f"{empty[0]} has no rows to compare.\nLeave it out, or check --var.")
    results = {}
    for variable, rows in table.groupby("variable"):
        experiments = [rows[rows[TABLE] == number] for number in range(len(names))]
        if result := _of_variable(experiments, names):
            results[str(variable)] = result
    if not results:
        raise DataError(
            f"{listing(names)} share no report that can be scored: none has the same variable, place, level and time "
            "in all of them.\nCompare the feedback of runs on the same observations."
        )
    if left_out := sorted(set(table["variable"][table["omb"].notna()]) - set(results)):
        log.warning(f"{listing(left_out)}: not compared, as the tables share no report that can be scored")
    if any(result["basis"] == "omb" for result in results.values()) and "loo" in table:
        log.warning("not every table is the feedback of an analysis, so only their backgrounds are compared")
    return results
