import tomllib

from daoi import ErrorModel

TEXT = """
format = 1
[t2m]
sigma_o = 0.9
sigma_o_by_type = { ship = 1.5 }
[[t2m.background]]
sigma = 0.6
correlation = "soar"
length_scale = "300km"
[[t2m.background]]
sigma = 0.8
correlation = "matern"
nu = 2.5
length_scale = "40km"
vertical_scale = "400m"
[[t2m.observation]]
sigma = 0.2
length_scale = "5000m"
"""


MODEL = ErrorModel.from_dict(tomllib.loads(TEXT))
