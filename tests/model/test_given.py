import pytest

from daoi import ErrorModel
from daoi.model.correlations import Soar
from tests.model.files import MODEL


def test_sigma_b_is_the_total_and_a_length_scale_asks_for_one_component():
    model = MODEL.variables["t2m"]
    assert [c.sigma for c in model.overridden(sigma_b=2).background] == pytest.approx([1.2, 1.6])
    (single,) = model.overridden(length_scale=80).background
    assert (single.sigma, str(single.correlation), single.length_scale_km) == (pytest.approx(1), "gaussian", 80)
    assert model.overridden(length_scale=80, correlation=Soar()).background[0].correlation == Soar()


def test_a_model_in_other_units_is_converted():
    model = ErrorModel.from_dict({"msl": {"units": "hPa", "sigma_o": 0.5, "background": [{"sigma": 2}]}}).of(
        "msl", "prmsl", "Pa"
    )
    assert (model.sigma_o, model.sigma_b) == (50, 200)
