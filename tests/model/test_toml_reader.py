import tomllib

import pytest

from daoi import DataError, ErrorModel
from tests.model.files import TEXT


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 5", "Upgrade daoi"),
        ("sigma_o =", "sigmao =", r"\[t2m\]: there is no key 'sigmao'"),
        ("0.8", "-0.8", "number 2: sigma = -0.8"),
        ('"300km"', "300", "number 1: length_scale = 300: give a number and its unit"),
        ('"soar"', '"sore"', "no correlation called 'sore'"),
    ],
)
def test_mistakes_are_named(old, new, message):
    with pytest.raises(DataError, match=message):
        ErrorModel.from_dict(tomllib.loads(TEXT.replace(old, new)))
