"""The errors that no report has seen: those beyond the network, and beyond its heights and amounts.

They vanish at the reports, so they leave the analysis as it is and add to its variance. Where a relation has faded, the
background errs by as much as that relation was worth at the reports. Where it has flattened, it may really go on.
"""

from collections.abc import Iterator

import numpy as np

from daoi.arrays import Floats
from daoi.model.predictors import DOUBT, REMOTE, absence_of, dropped_of, predictor_of, variable_of
from daoi.solvers.footprints import Footprints
from daoi.solvers.posterior import Posterior

GOES_ON = 3**-0.5  # the RMS of a share that is equally likely to be anything from none to all


class Unseen:
    def __init__(self, posterior: Posterior) -> None:
        system = posterior.system
        effects: dict[str, Floats] = {}  # of each variable's relations, at the reports
        for name, column, beta in zip(system.predictors, system.design(system.H).T, posterior.beta, strict=True):
            if (key := variable_of(name)) and name != predictor_of(key, REMOTE):
                effects[key] = effects.get(key, 0) + beta * column
        telling = 1 / (system.background_variance + system.r)  # a gauge that is surely dry shows no error
        self.sizes = {
            absence_of(key): float(np.average(effect**2, weights=telling * (effect != 0))) ** 0.5
            for key, effect in effects.items()
            if effect.any()
        }
        self.sizes |= {dropped_of(name): GOES_ON * b for name, b in zip(system.predictors, posterior.beta, strict=True)}

    def errors(self, targets: Footprints) -> Iterator[tuple[str, Floats]]:
        """Independent errors of unit variance, each with its name and what it adds at the targets."""
        for name, values in targets.centres.traits.items():
            if name in self.sizes or name.startswith(DOUBT):
                yield name, self.sizes.get(name, 1) * values

    def variance(self, targets: Footprints) -> Floats | float:
        return sum(np.square(values) for _, values in self.errors(targets))
