"""The background and buddy checks of a group, which judge each report by the errors that it should have."""

import logging

import numpy as np

from daoi import progress
from daoi.arrays import Floats, Indices, Mask, selecting
from daoi.model.group import GroupErrors
from daoi.observations.table import Status
from daoi.qc import buddy, extremes, fronts, single_checks, tails
from daoi.reports.group import Group, reports_transform
from daoi.reports.problem import Linearised
from daoi.reports.sample import Sample
from daoi.solvers.censoring import equivalents
from daoi.solvers.system import System

log = logging.getLogger("daoi")

BESIDE_ANCHORS = 0.75  # of the limit, for biased types: they are many, and a bad one does more harm than a lost one
NEARLY = 0.95  # the reports are judged again only if a limit falls below this share of what it was
ALWAYS = 1e-9  # a limit that every report is past


def _limits(sample: Sample, errors: GroupErrors, check: str) -> Floats:
    """Those that the error model sets for the rows; NaN where it sets none."""
    limits = np.empty(len(sample))
    for name in sample.names:
        limits[sample.of(name)] = errors.variables[name].limits.of(check, sample.types[sample.of(name)])
    return limits


def _epochs(sample: Sample, errors: GroupErrors) -> list[tuple[Indices, System, Floats]]:
    """The rows of each in canonical order, with their system and innovations. Censored reports are plain ones there."""
    system = sample.system(errors)
    plain = equivalents(system, sample.d, sample.is_censored, sample.epoch)
    system = plain.applied_to(system)
    order = system.canonical_order(plain.d)
    each = (order[selecting(sample.epoch[order] == epoch)] for epoch in np.unique(sample.epoch))
    return [(rows, system[rows], plain.d[rows]) for rows in each]


def _suited(surprises: Floats, d: Floats, limit: float) -> float:
    """The limit that suits the tails of one variable's surprises."""
    is_tied = single_checks.is_tied(d)
    telling = surprises[~is_tied]
    # Beside many equal values, the others are all far out by one σ for both, so they are judged among themselves.
    scale = max(float(np.quantile(telling, 0.9)) / 1.645, 1) if is_tied.any() and len(telling) else 1
    suited = tails.limit_for(telling / scale, limit)
    return scale * (max(suited, limit) if is_tied.any() else suited)


def contradicted(sample: Sample, errors: GroupErrors, limit: float = buddy.LIMIT) -> tuple[Mask, Mask]:
    """Which reports every model of the mixture rejects, and which are far from the background under the likeliest."""
    best, *others = errors.models
    rejected, far = _contradicted(sample, best.errors, limit)
    for other in others:
        rejected = rejected & _contradicted(sample, other.errors, limit)[0] if rejected.any() else rejected
    return rejected, far


def _contradicted(sample: Sample, errors: GroupErrors, limit: float) -> tuple[Mask, Mask]:
    """Anchors are judged among themselves first. Those that pass are trusted when the other reports are judged."""
    limits = _limits(sample, errors, "buddy")
    is_open = np.isnan(limits) & ~sample.is_anchor & ~sample.is_censored
    limits = np.where(np.isnan(limits), np.where(sample.is_biased, BESIDE_ANCHORS * limit, limit), limits)
    if (is_anchor := sample.is_anchor).any():
        limits[is_anchor] = np.where(_contradicted(sample[is_anchor], errors, limit)[0], ALWAYS, np.inf)
    epochs = _epochs(sample, errors)
    surprises = np.zeros(len(sample))

    def judge(limits: Floats) -> None:
        for rows, system, d in epochs:
            surprises[rows] = buddy.surprises(system, d, limits[rows], sample.station[rows])

    judge(limits)
    suited = limits.copy()
    for alike in (sample.of(name) & is_open for name in sample.names):
        suited[alike] = _suited(surprises[alike], sample.d[alike], limit)
    suited = np.where(sample.is_biased, np.minimum(suited, limits), suited)
    # The reports that are now out must leave their neighbours' analyses too, unless they were only just in.
    if ((suited < NEARLY * limits) & (surprises > suited)).any():
        judge(np.minimum(suited, limits))
    rejected = surprises > suited
    is_suspect = rejected & is_open & ~sample.is_biased
    for rows, system, d in (epoch for epoch in epochs if is_suspect[epoch[0]].any()):
        rejected[rows] &= ~fronts.on_a_front(system, d, is_suspect[rows], rejected[rows], sample.station[rows])
    system = sample.system(errors)
    variance = system.background_variance + system.observation_variance
    is_past_limit = (sample.d**2 > _limits(sample, errors, "background") ** 2 * variance) & ~sample.is_censored
    return rejected | is_past_limit, single_checks.far_from_background(sample.d, variance) | is_past_limit


def far_from_their_band(sample: Sample) -> Mask:
    """Which innovations are far from the rest of their variable's at about the same level."""
    far = np.zeros(len(sample), bool)
    for name in sample.names:
        rows = np.flatnonzero(sample.of(name))
        for band in single_checks.bands(sample.levels[rows]):
            far[rows[band]] = single_checks.far_from_the_rest(sample.d[rows[band]], sample.typical.get(name, np.nan))
    return far


def checkable(group: Group) -> list[str]:
    """The variables that have reports, with innovations that are Gaussian enough for these checks."""
    return [key for key, reports in group.reports.items() if reports.used.any() and reports.is_checked]


def _rejecting(group: Group, linear: Linearised, failing: dict[Status, Mask]) -> Group:
    by_status = {status: linear.observations.by_variable(mask) for status, mask in failing.items()}
    for key in checkable(group):
        reports = group.reports[key]
        before = reports.used.sum()
        failed = np.any([masks[key] for masks in by_status.values()], axis=0)
        spared = extremes.is_supported(reports, failed & bool(reports_transform(group, key)))
        for status, masks in by_status.items():
            reports = reports.rejecting(masks[key] & ~spared, status)
        rejected = before - reports.used.sum()
        if rejected > max(0.2 * before, 2):
            log.warning(
                f"{reports.forecast.name}: {rejected:,} of {before:,} reports failed the checks; σb or σo may be too "
                "small, or there is a bias"
            )
        group = group.with_reports(reports)
    return group


@progress.stage("checking")
def judged(group: Group, linear: Linearised) -> Group:
    """A report far from the background stays if its neighbours confirm it. `linear` is of the group's used reports."""
    checked = linear.sample.of(*checkable(group))
    rejected, far = np.zeros((2, len(checked)), bool)
    if checked.any():
        limit = tails.as_student(buddy.LIMIT, checked.sum()) if group.is_fitted else buddy.LIMIT
        rejected[checked], far[checked] = contradicted(linear.sample[checked], group.errors, limit)
    return _rejecting(group, linear, {Status.BACKGROUND: rejected & far, Status.BUDDY: rejected & ~far})
