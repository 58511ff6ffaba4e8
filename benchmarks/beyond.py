"""Skill beyond the network: the shared scorer withholds whole regions, the highest stations and the wettest places.

python -m benchmarks.beyond [CASE …]
"""

import runpy
import sys

from benchmarks.common import print_table, shared
from daoi.arrays import rms

# The scorer takes one time, level and depth at once, which leaves out `argo`, `soundings` and `calcofi`.
CASES = [f"skill/{name}" for name in ("colorado-tmin", "german-rain", "modis", "northwest", "swiss-rain", "us-rain")]
CASES += [f"series/{name}" for name in ("colorado-months", "german-pm10", "pyrenees-tmin", "spanish-wind", "utah-snow")]


def main() -> None:
    score = runpy.run_path(str(shared("bench/beyond.py")))["score"]
    table = []
    held = []
    for case in sys.argv[1:] or CASES:
        for part, rows in score(shared(f"data/{case}")).groupby("part"):
            error, first = (rms(rows[column].dropna().to_numpy()) for column in ("error", "first_error"))
            held.append(rows["inside"].mean())
            table.append(
                [f"`{case.split('/')[1]}`", part, f"{error:.3g}", f"{first:.3g}" * (first > 0), f"{held[-1]:.0%}"]
            )
    print_table(["Case", "Withheld", "RMSE", "The background's", "Inside the 90% interval"], table)
    print(f"The intervals hold {sum(held) / len(held):.1%} on average, and {min(held):.0%} at least.")


if __name__ == "__main__":
    main()
