"""Ten-fold cross-validation by station: daoi with no flags, beside peers at their best settings.

daoi fits its errors and checks its reports inside each fold. Each peer's setting is the one with the best
score on the withheld reports themselves, which favours the peers. Every withheld report is scored.

    python -m benchmarks.skill [--daoi-only] [CASE …]
"""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np

import daoi
from benchmarks import peers
from benchmarks.common import Case, ecmwf, print_table, surface1995
from daoi.arrays import rms

FOLDS = 10
Z90 = 1.6449
CASES: dict[str, Callable[[], Case]] = {
    "ecmwf": ecmwf,
    "dawn": partial(surface1995, 12, "t2m", "K"),
    "afternoon": partial(surface1995, 21, "t2m", "K"),
    "pressure": partial(surface1995, 12, "msl", "hPa"),
}


def folds(case: Case) -> list[np.ndarray]:
    number = np.random.default_rng(0).permutation(len(case.rows)) % FOLDS
    return [number == fold for fold in range(FOLDS)]


def score_daoi(case: Case) -> tuple[np.ndarray, float]:
    """The errors, and the share of withheld reports inside the 90% interval."""
    errors, spread = np.empty((2, len(case.rows)))
    for withheld in folds(case):
        points = case.rows.loc[withheld, ["lat", "lon", "elevation"]]
        found = daoi.analyse(case.background, case.observations[~withheld], at=points, feedback=False)
        errors[withheld] = case.rows["value"][withheld] - found.dataset[case.variable].to_numpy()
        spread[withheld] = np.sqrt(
            found.dataset[f"{case.variable}_variance"] + found.errors.variables[case.variable].sigma_o ** 2
        )
    return errors, float(np.mean(np.abs(errors) <= Z90 * spread))


def score_peer(case: Case, setting: peers.Setting) -> np.ndarray:
    rows = case.rows.fillna({"elevation": case.rows["elevation"].median()})
    d = (rows["value"] - rows["background"]).to_numpy()
    errors = np.empty(len(rows))
    for withheld in folds(case):
        errors[withheld] = d[withheld] - setting.predict(rows[~withheld], d[~withheld], rows[withheld])
    return errors


def main() -> None:
    for case in (CASES[name]() for name in [word for word in sys.argv if word in CASES] or CASES):
        d = (case.rows["value"] - case.rows["background"]).to_numpy()
        errors, coverage = score_daoi(case)
        best = {"background": (d, "the forecast") if case.background else (d - d.mean(), "the mean")}
        for setting in () if "--daoi-only" in sys.argv else peers.settings():
            found = score_peer(case, setting)
            if setting.tool not in best or rms(found) < rms(best[setting.tool][0]):
                best[setting.tool] = found, setting.words
        best["daoi"] = errors, f"no flags; its 90% intervals hold {coverage:.1%}"
        print(f"{case.name}, {len(d):,} stations\n")
        print_table(
            ["", "RMSE", "MAE", "setting"],
            ([tool, f"{rms(e):.3f}", f"{np.abs(e).mean():.3f}", words] for tool, (e, words) in best.items()),
        )


if __name__ == "__main__":
    main()
