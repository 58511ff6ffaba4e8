"""Statistics of innovations and residuals, over the used rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from daoi.arrays import Floats, Mask
from daoi.diagnostics import scores
from daoi.diagnostics.records import is_foreign, is_rejected, unit_of
from daoi.faults import UsageError, listing
from daoi.grids.levels import STANDARD_DEPTHS_M
from daoi.observations.table import CHANNEL, DEPTH, LEAD_TIME, SPREAD, SYSTEM, Status, is_used

STANDARD_LEVELS_HPA = np.array(
    [1000, 925, 850, 700, 600, 500, 400, 300, 250, 200, 150, 100, 70, 50, 30, 20, 10, 5, 1.0]
)
_TELLING = ("variable", "type", "units", "status", "pressure", "omb", "oma", "sigma_o")


def nearest_level(pressure: pd.Series) -> pd.Series:
    """The standard level nearest in ln p, as a sounding's own levels are all different."""
    edges = np.sqrt(STANDARD_LEVELS_HPA[1:] * STANDARD_LEVELS_HPA[:-1])
    return pd.Series(STANDARD_LEVELS_HPA[np.searchsorted(-edges, -pressure)], pressure.index).where(pressure.notna())


def nearest_depth(depth: pd.Series) -> pd.Series:
    """The same, unless there are few depths."""
    if depth.nunique() <= len(STANDARD_DEPTHS_M):
        return depth
    edges = (STANDARD_DEPTHS_M[1:] + STANDARD_DEPTHS_M[:-1]) / 2
    return pd.Series(STANDARD_DEPTHS_M[np.searchsorted(edges, depth)], depth.index).where(depth.notna())


def _mean(values: Any) -> float:
    known = np.asarray(values)[np.isfinite(values)]
    return float(known.mean()) if len(known) else np.nan


def _root(value: float) -> float:
    return value**0.5 if value >= 0 else np.nan


def _moments(name: str, values: Floats) -> dict[str, float]:
    mean = _mean(values)
    mean = 0.0 if abs(mean) < 1e-10 * _mean(np.abs(values)) else mean  # one that was removed, but for rounding
    return {
        f"{name}_mean": mean,
        f"{name}_std": _root(_mean((values - mean) ** 2)),
        f"{name}_rms": _root(_mean(values**2)),
    }


def _desroziers(d: Floats, oma: Floats, sigma_o: Floats, sigma_b: Floats) -> dict[str, float]:
    """Desroziers et al. (2005): E[(O−A)(O−B)] = R and E[(A−B)(O−B)] = HBHᵀ."""
    diagnosed = {"o": _root(_mean(oma * d)), "b": _root(_mean((d - oma) * d))}
    assumed = {"o": _root(_mean(sigma_o**2)), "b": _root(_mean(sigma_b**2))}
    return {
        **{f"sigma_{k}": assumed[k] for k in "ob"},
        **{f"desroziers_sigma_{k}": diagnosed[k] for k in "ob"},
        **{f"desroziers_ratio_{k}": diagnosed[k] / assumed[k] if assumed[k] else np.nan for k in "ob"},
    }


def _of_another_system(rows: pd.DataFrame, used: Mask) -> dict[str, float]:
    """Its ensemble's spread stands for its σb."""
    d, oma, sigma_o, spread = (
        rows[name].to_numpy(float)[used] if name in rows else np.full(used.sum(), np.nan)
        for name in ("omb", "oma", "sigma_o", SPREAD)
    )
    figures = _moments("oma", oma) | _desroziers(d, oma, sigma_o, spread) if "oma" in rows else {}
    if SPREAD in rows:
        figures |= {"spread": _root(_mean(spread**2)), "total_spread": _root(_mean(spread**2 + sigma_o**2))}
    return figures


def _consistency(used: pd.DataFrame) -> dict[str, float]:
    """With w = (HBHᵀ+R)⁻¹d, loo/σloo² is w and 1/σloo² the inverse's diagonal, so χ² and tr(HK) need no matrix."""
    d, oma, loo, sigma_loo, sigma_o, sigma_b = (
        used[c].to_numpy() for c in ("omb", "oma", "loo", "sigma_loo", "sigma_o", "sigma_b")
    )
    return {
        "chi2": _mean(d * loo / sigma_loo**2),
        **_desroziers(d, oma, sigma_o, sigma_b),
        "dfs": _mean(used.get("impact", np.clip(1 - (sigma_o / sigma_loo) ** 2, 0, 1))) * len(used),
    }


def _skill(rows: pd.DataFrame) -> dict[str, float]:
    """At reports that are withheld or passive. `crps` and `coverage_90` are the passive ones', if there are any."""
    used = rows[rows["status"] == Status.USED]
    unused = scores.passive(rows)
    figures = _moments("withheld", used["withheld"].to_numpy()) if "withheld" in rows else {"withheld_rms": np.nan}
    figures |= _moments("passive_oma", unused["oma"].to_numpy())
    for prefix, some in (("withheld_", used), ("", unused if unused["oma"].notna().any() else used)):
        estimates = scores.Estimates.of(some)
        figures |= {f"{prefix}crps": _mean(estimates.crps), f"{prefix}coverage_90": _mean(estimates.is_covered)}
    return figures


def statistics(rows: pd.DataFrame) -> dict[str, Any]:
    used = is_used(rows)
    counts = rows["status"].value_counts()
    figures: dict[str, Any] = {"units": unit_of(rows), "n": len(rows), "used": int(used.sum())}
    figures |= _moments("omb", rows["omb"].to_numpy()[used])
    unused = scores.passive(rows)
    figures |= {"rejected": int(is_rejected(rows).sum()), "passive": len(unused)}
    figures |= _moments("passive_omb", unused["omb"].to_numpy())
    if is_foreign(rows):
        figures |= _of_another_system(rows, used)
    elif {"oma", "loo", "sigma_loo", "sigma_b"} <= set(rows.columns):
        analysed = rows[used & rows["oma"].notna()]
        figures |= (
            _moments("oma", analysed["oma"].to_numpy())
            | _moments("loo", analysed["loo"].to_numpy())
            | _consistency(analysed)
            | _skill(rows)
        )
    return figures | {"status": {status.value: int(counts[status]) for status in Status if status in counts}}


def _grouping(table: pd.DataFrame, by: str) -> pd.Series:
    if by == DEPTH and by in table:
        return nearest_depth(pd.to_numeric(table[by], errors="coerce"))
    if by == CHANNEL and by in table and (numbered := pd.to_numeric(table[by], errors="coerce")).notna().any():
        return numbered.astype("Int64") if (numbered.dropna() % 1 == 0).all() else numbered
    if by in table:
        return pd.to_numeric(table[by], errors="coerce") if by in (LEAD_TIME, SPREAD) else table[by]
    if by == "level":
        return nearest_level(table["pressure"])
    if by == "hour":
        return table["time"].dt.round("h").dt.hour.astype("Int64")
    if by in ("day", "month"):
        codes, times = pd.factorize(table["time"])
        return pd.Series(np.append(times.strftime("%Y-%m-%d" if by == "day" else "%Y-%m"), [None])[codes], table.index)
    known = listing(["level", "hour", "day", "month", *(column for column in table if not column.startswith("_"))], 40)
    raise UsageError(f"--by {by}: the table has no such column.\nChoose from: {known}.")


def _plain(value: Any) -> Any:
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%dT%H:%M:%SZ}"
    return None if pd.isna(value) else value.item() if isinstance(value, np.generic) else value


def groups(table: pd.DataFrame, by: Sequence[str]) -> list[dict[str, Any]]:
    """One entry for each variable, or for each variable and value of the `by` columns."""
    names = list(dict.fromkeys(["variable", *by]))
    summaries = []
    for values, rows in table.groupby([_grouping(table, name) for name in names], dropna=False):
        labels = dict(zip(names, map(_plain, values), strict=True))
        numbers = statistics(rows)
        summaries.append(
            labels
            | {
                f"{key}_counts" if key == "status" and key in labels else key: value
                for key, value in numbers.items()
                if key not in labels or key == "status"
            }
        )
    return summaries


def breakdowns(table: pd.DataFrame) -> dict[str, list[dict[str, Any]]]:
    """Groups by each thing that tells the rows apart. A channel is that of its instrument."""
    slim = table.filter([*_TELLING, SPREAD, SYSTEM, DEPTH, CHANNEL])
    found = {"type": groups(slim, ["type"])}
    for name, column in (("level", "pressure"), (DEPTH, DEPTH), (CHANNEL, CHANNEL)):
        if column in slim and slim[column].notna().any():
            found[name] = groups(slim[slim[column].notna()], ["type", name] if name == CHANNEL else [name])
    return found


def one_line(rows: pd.DataFrame, name: str, unit: str) -> str:
    figures = statistics(rows)
    others = ", ".join(f"{count:,} {status}" for status, count in figures["status"].items() if status != Status.USED)
    line = f"{name}: {figures['used']:,} of {figures['n']:,} used" + (f" ({others})" if others else "")
    if np.isfinite(figures["omb_rms"]):
        line += (
            f"; O−B mean {figures['omb_mean']:.3g}, std {figures['omb_std']:.3g}, RMS {figures['omb_rms']:.3g} {unit}"
        )
    return line.rstrip()
