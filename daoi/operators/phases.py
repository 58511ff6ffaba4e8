"""Where each kind of precipitation may be changed, so that an increment does not spread into the wrong phase."""

import numpy as np

from daoi.arrays import Floats
from daoi.background.background import Background
from daoi.background.sites import Sites
from daoi.background.upper_air import UpperAir
from daoi.moisture import FREEZING
from daoi.operators.indirect import conversion_to_si
from daoi.operators.reflectivity import SPECIES

TRACE = 1e-7  # kg/kg


def in_si(background: Background, key: str, sites: Sites) -> Floats:
    field = UpperAir(background, key)
    scale, offset = conversion_to_si(field)
    return field.at_analysis_time(sites) * scale + offset


def allowed(background: Background, key: str, sites: Sites) -> Floats | float:
    """1 where the background has this species, or where it is the one that a new echo would be; else 0."""
    present = [species for species in SPECIES if background.has_levels(species)] if key in SPECIES else []
    if key not in present or len(present) < 2 or not background.has_levels("t"):
        return 1.0
    frozen = next(species for species in present if species != "qr")
    return 1.0 * (
        (np.where(in_si(background, "t", sites) < FREEZING, frozen, present[0]) == key)
        | (in_si(background, key, sites) > TRACE)
    )
