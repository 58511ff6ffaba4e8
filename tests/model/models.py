from daoi.model.axes import Vertical
from daoi.model.balance import Balance, Roles
from daoi.model.component import Component
from daoi.model.correlations import correlation_named
from daoi.model.profiles import Profile
from tests.upper_air import covariance_of

RISING = Profile((0.0, 2.0), (0.7, 1.4))


ROLES = Roles("z", "u", "v", "t")


def component(sigma, shape="gaussian", varies=False, length=400.0):
    profile = RISING if varies else None
    return Component(
        sigma, correlation_named(shape), length, (Vertical(0.4 * 7500, profile=profile),), profile, profile
    )


def in_full_balance(shape, varies):
    variables = {"z": (component(100, shape, varies),), "u": (), "v": (), "t": ()}
    return covariance_of(variables, True, ROLES, Balance(1.0, 0.0, 0.0, ("u", "v", "t")))
