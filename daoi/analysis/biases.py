"""The biases of the types that are not anchors, estimated with the analysis and moved into the `bias` column."""

import logging
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from daoi.arrays import Mask
from daoi.covariates.sites import sites_of
from daoi.linalg import curve
from daoi.reports.anchors import bias_of, is_anchor
from daoi.reports.group import Group, reports_transform
from daoi.reports.problem import GroupProblem
from daoi.reports.reports import Reports
from daoi.solvers.censoring import equivalents
from daoi.solvers.method import Method

log = logging.getLogger("daoi")

MOST = 12_000  # reports of a variable. What they leave of a bias, the analysis finds
NEAREST = 6


def _telling(reports: Reports) -> Mask:
    """The used reports or, of very many, some of each type and the nearest of the other types to each of those."""
    from scipy.spatial import cKDTree

    used = np.flatnonzero(reports.used)
    if len(used) <= MOST:
        return reports.used
    xyz = sites_of(reports.rows.iloc[used]).xyz
    order = np.argsort(curve.keys_of(xyz), kind="stable")
    kinds = pd.factorize(reports.bias_labels[used[order]], use_na_sentinel=False)[0]
    chosen = np.zeros(len(reports.rows), bool)
    for kind in range(kinds.max() + 1):
        own, others = order[kinds == kind], order[kinds != kind]
        own = own[:: len(own) * (kinds.max() + 1) * NEAREST // MOST + 1]
        chosen[used[own]] = True
        if len(others) >= NEAREST:
            chosen[used[others[cKDTree(xyz[others]).query(xyz[own], NEAREST)[1]]]] = True
    return chosen


def _estimates(group: Group) -> dict[str, tuple[float, float]]:
    """Each predictor's weight and its standard error, from the problem as linearised about the background."""
    from daoi.solvers.posterior import Posterior  # `innovations` needs the solvers for nothing else

    linear = GroupProblem(group, {key: _telling(reports) for key, reports in group.reports.items()}).linearised()
    plain = equivalents(linear.system, linear.d, linear.is_censored)
    posterior = Posterior(plain.applied_to(linear.system), plain.d, Method())
    pairs = zip(posterior.beta, np.sqrt(posterior.beta_covariance.diagonal()), strict=True)
    return dict(zip(posterior.system.predictors, pairs, strict=True))


def _corrected(group: Group, reports: Reports, estimates: Mapping[str, tuple[float, float]]) -> Reports:
    rows = reports.rows
    labels = reports.bias_labels
    transform = reports_transform(group, reports.key)
    bias = np.zeros(len(rows))
    own = {label: estimates.get(bias_of(reports.key, label)) for label in sorted(set(labels) - {None})}
    found = {label: estimate for label, estimate in own.items() if estimate}
    sizes = np.array([0, *(size for size, _ in found.values())])
    middle = sizes.mean() if reports.offset_doubt else 0.0  # the anchors are then no more likely to be right
    for label, (size, error) in found.items():
        bias[labels == label] = size
        unit = f"in the {transform} transform" if transform else reports.forecast.units
        log.info(f"{reports.label}: the bias of {label} is {size - middle:+.3g} ± {error:.2g} {unit}")
    bias -= middle
    reports = replace(reports, offset_doubt=float(sizes.std()) if reports.offset_doubt else 0.0)
    if transform:
        amounts = (rows["value"] - rows["bias"]).to_numpy()
        bias = np.where((amounts > transform.floor) & (bias != 0), amounts - transform.moved(amounts, -bias), 0)
    return reports.with_columns(bias=rows["bias"] + bias, omb=rows["omb"] - bias)


def with_biases_removed(group: Group) -> Group:
    """They stay among the predictors, with nothing left to find, so that their errors count in the variance."""
    estimates = _estimates(group) if group.biases and group.is_complete else {}
    for reports in (reports for reports in group.reports.values() if reports.anchors and len(reports.rows)):
        anchored = is_anchor(reports.rows["type"], reports.anchors)
        if reports.used.any() and not (anchored & reports.used).any():
            log.warning(f"{reports.label}: no anchor's report is used, so no bias is estimated")
        group = group.with_reports(_corrected(group, reports, estimates).with_columns(anchor=anchored))
    return group
