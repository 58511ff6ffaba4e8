"""The weights of rival models.

Two models that are about as likely differ by about √(10/n) σa at n reports, as their likelihoods differ by a few units.
So the more reports there are, the likelier a rival must be to change the result, and to be worth its solve. Its weight
rises from zero at those odds, so that the result has no step where a model comes or goes.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from daoi.model.group import GroupErrors
from daoi.model.variable import Alternative, VariableErrors

ALIKE_FROM = 4000  # reports, at which rivals differ by 5% of σa, and the best stands for all
MOST = 6  # models, each of which costs a solve
SLACK = 0.5  # in log likelihood, by which a closer fit may yet raise a rival


def _least_odds(reports: int) -> float:
    return min(math.sqrt(max(reports, 10) / ALIKE_FROM), 1)


def margin(reports: int) -> float:
    """How far behind the best score a rival may be, and still get a weight."""
    return SLACK - math.log(_least_odds(reports)) if reports < ALIKE_FROM else 0.0


def mixed(models: Sequence[GroupErrors], scores: Sequence[float], reports: int) -> GroupErrors:
    """The likeliest model, with the others as its alternatives."""
    order = np.argsort(scores, kind="stable")
    odds = np.exp(min(scores) - np.array(scores)[order])
    weights = np.maximum(odds - odds[MOST:].max(initial=_least_odds(reports)), 0)
    best = models[order[0]]
    others = [
        (float(weight / weights.sum()), models[k]) for weight, k in zip(weights[1:], order[1:], strict=True) if weight
    ]
    variables = {
        key: replace(
            model,
            alternatives=tuple(Alternative(w, VariableErrors().as_in(other.variables[key])) for w, other in others),
        )
        for key, model in best.variables.items()
    }
    return replace(best, variables=variables)
