"""A field on a line: the analysis with its error band, and the representers that add up to it."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tools.figures.common import DEGREES_PER_KM, FOLDER, analysed, save, table

LENGTH_KM = 100
SIGMA_O = 0.25
ERRORS = f"--mean 0 --sigma-b 1 --length-scale {LENGTH_KM}km"

if __name__ == "__main__":
    rng = np.random.default_rng(3)
    x = np.linspace(0, 1400, 281)
    B = np.exp(-((x[:, None] - x) ** 2) / (2 * LENGTH_KM**2))
    truth = np.linalg.cholesky(B + 1e-8 * np.eye(len(x))) @ rng.standard_normal(len(x))
    seen = np.searchsorted(x, [120, 260, 330, 520, 1050, 1230])
    y = truth[seen] + SIGMA_O * rng.standard_normal(len(seen))
    line = table("line", x)
    reports = table("line_reports", x[seen], t2m=y)
    feedback = FOLDER / "line_feedback.csv"
    found = analysed("line", f"-y {reports} --at {line} {ERRORS} --sigma-o {SIGMA_O} --qc none --feedback {feedback}")
    analysis = found["t2m"].values
    sigma_a = np.sqrt(found["t2m_variance"].values)
    weights = pd.read_csv(feedback)["oma"] / SIGMA_O**2  # w = R⁻¹(y − H xa)
    representers = [  # an exact report of 1 draws its own column of BHᵀ, as σb is 1
        analysed("representer", f"--single-obs t2m=1@0,{km * DEGREES_PER_KM:.6f} --at {line} {ERRORS} --sigma-o 0")[
            "t2m"
        ]
        for km in x[seen]
    ]
    weighted = np.transpose(representers) * weights.to_numpy()
    np.testing.assert_allclose(weighted.sum(axis=1), analysis, atol=1e-3)

    figure = Figure((8, 5.2), dpi=100, layout="constrained")
    field, parts = figure.subplots(2, sharex=True)
    field.fill_between(x, analysis - 2 * sigma_a, analysis + 2 * sigma_a, alpha=0.2, linewidth=0, label="± 2 σa")
    field.plot(x, analysis, label="analysis")
    field.plot(x, truth, "k--", linewidth=1, label="truth")
    field.errorbar(x[seen], y, 2 * SIGMA_O, fmt="o", color="C3", markersize=4, label="reports ± 2 σo")
    field.set_title("Far from the reports it returns to the background, 0 ± 2 σb")
    field.legend(fontsize="small", frameon=False, ncols=4, loc="lower center")
    field.set_ylim(-3.9, None)
    parts.plot(x, weighted, color="C3", linewidth=0.9)
    parts.plot(x, weighted.sum(axis=1), "C0")
    parts.set(title="Each report's representer times its weight (red), and their sum (blue)", xlabel="km")
    save(figure)
