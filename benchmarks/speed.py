"""daoi beside gridpp on the same cores: time, peak memory, and the distance from the exact BLUE.

python -m benchmarks.speed [CASE...]
"""

import shlex
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import daoi
from benchmarks import cases
from benchmarks.common import DAOI, ROOT, Cost, measured, print_table
from daoi.arrays import Floats

# gridpp is timed on one part in so many of the grid; 0 is for a tenfold case, which is compared with its original.
SHARES = {"dense": 1, "longrange": 20, "crowd": 20, "globe": 50}
SHARES |= dict.fromkeys(("projected", "reduced", "terrain", "two-scales", "precise"), 10)
SHARES |= dict.fromkeys(("dense+finer", "dense+wider", "dense+crowded", "terrain+crowded", "longrange+crowded"), 0)
MOST_OFF = np.array([1e-3, 0.01])  # σb, σb²


@dataclass(frozen=True)
class Run:
    cost: Cost
    answer: Floats


def prepared(name: str, folder: Path) -> Floats:
    """The exact answer. The workload, its innovations and the sampled points are left in the folder."""
    background, reports, errors = cases.make(name, folder).read()
    rows = daoi.innovations(background, reports, errors=errors, qc="none").query("status == 'used'")
    rows[["lat", "lon", "elevation", "omb"]].to_parquet(folder / "omb.parquet")
    sample, answer = cases.exact(errors["t2m"], rows, cases.grid_points(background))
    np.savez(folder / "exact.npz", sample=sample, answer=answer)
    return answer


def run(tool: str, folder: Path, share: int = 1) -> Run:
    process = measured(shlex.join([sys.executable, "-m", "benchmarks.one_run", tool, str(folder), str(share)]), ROOT, 1)
    saved = np.load(folder / f"{tool}.npz")
    return Run(Cost(list(saved["seconds"]), process.peak), saved["answer"])


def off(found: Run, exact: Floats) -> Floats:
    return np.abs(found.answer - exact).max(axis=1)


def shown(errors: Floats) -> str:
    return "{:.1g}, {:.1g}".format(*errors)


def like_for_like(folder: Path) -> None:
    ours = run("daoi-point", folder)
    theirs = run("gridpp-like", folder, 10)
    apart = np.abs(ours.answer - theirs.answer)[0]
    print_table(
        ["`dense`, 50 neighbours", "daoi `--solver point`", "gridpp", "Ratio", "Most apart", "Points over 10⁻³ σb"],
        [
            [
                "",
                ours.cost.time,
                theirs.cost.time,
                f"{theirs.cost.median / ours.cost.median:.0f}×",
                f"{apart.max():.1g} σb",
                f"{(apart > 1e-3).sum()} of {len(apart):,}",
            ]
        ],
    )


def main(names: list[str]) -> None:
    beside = []
    scaled = []
    costs = {}
    wrong = []
    for name in names:
        with tempfile.TemporaryDirectory() as scratch:
            exact = prepared(name, folder := Path(scratch))
            share = SHARES[name]
            ours = run("daoi", folder)
            costs[name] = ours.cost
            wrong += [name] * bool((off(ours, exact) > MOST_OFF).any())
            row = [f"`{name}`", ours.cost.time, ours.cost.memory, shown(off(ours, exact))]
            if not share:
                base = costs.get(name.partition("+")[0])
                ratios = (ours.cost.median / base.median, ours.cost.peak / base.peak) if base else (np.nan, np.nan)
                scaled.append(row + [f"{ratio:.1f}×" for ratio in ratios])
                continue
            command = f"{DAOI} analyse -b background.nc -y obs.csv --errors errors.toml --qc none -o an.nc"
            whole = measured(command, folder, 3 if ours.cost.median < 10 else 1)
            theirs = run("gridpp", folder, share)
            row += [whole.time, whole.memory, theirs.cost.time + f" (1/{share})" * (share > 1), theirs.cost.memory]
            ratios_shown = ", ".join(f"{theirs.cost.median / cost.median:.0f}×" for cost in (ours.cost, whole))
            beside.append([*row, shown(off(theirs, exact)), ratios_shown])
            print(*beside[-1], sep=" | ", file=sys.stderr)
            if name == "dense":
                like_for_like(folder)
    headings = ["Case", "daoi", "Memory", "Off by"]
    print_table([*headings, "Whole command", "Memory", "gridpp", "Memory", "Off by", "Ratios"], beside)
    print_table([*headings, "Time, as a multiple", "Memory, as a multiple"], scaled)
    if wrong:
        raise SystemExit(f"daoi is farther from the exact answer than it may be, in: {', '.join(wrong)}")


if __name__ == "__main__":
    main(sys.argv[1:] or list(SHARES))
