"""Places where a covariance is evaluated, and what separates two sets of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from daoi.arrays import Floats

# The traits of a point that components may refer to, besides the fields that give σb.
ELEVATION = "elevation"  # m above sea level
RELIEF = "relief"  # km above the surface that the background stands for
ALTITUDE = "altitude"  # km above sea level
RUGGEDNESS = "ruggedness"  # the square root of the spread, in km, of the station heights around the point
AMOUNT = "amount"  # the background, as its transform has it, over the reference's
LAND = "land"  # fraction
LEVEL = "level"  # see `grids.levels`
HOURS = "hours"  # after the analysis time
IMAGE = "image"  # from one up for each instrument whose pixels are reports, and zero for any other report
KIND = "kind"  # a number that is the same for points that stand for the same variable
DEPARTURES = "departures"  # of each of an ensemble's members: see `model.ensemble`
DETOURS = tuple(f"detour {number}" for number in range(4))  # km that the way round a coast adds: see `background.water`

TERRAIN = (RELIEF, ALTITUDE, RUGGEDNESS)  # the amplitudes that vanish on a plain at sea level


def weight_of(variable: str) -> str:
    """The trait that says how much of this variable a point stands for."""
    return f"weight of {variable}"


def slope_of(amplitude: str) -> str:
    """The trait that holds the slope, by level, of the logarithm of a field of σ."""
    return f"slope of {amplitude}"


def _rows(values: Floats, index: Any) -> Floats:
    """`values[index]`. `take` is several times quicker for whole rows, but would first copy a broadcast constant."""
    is_list = isinstance(index, np.ndarray) and index.dtype.kind == "i"
    return values.take(index, 0) if is_list and values.strides[0] else values[index]


@dataclass(frozen=True)
class Points:
    """Earth-centred positions in km, of shape (…, n, 3), with named traits of shape (…, n)."""

    xyz: Floats
    traits: Mapping[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.xyz.shape[-2]

    def trait(self, name: str) -> Floats:
        """Zero where the points lack it: a point with no weight of a variable stands for none of it."""
        return self.traits[name] if name in self.traits else np.zeros(self.xyz.shape[:-1])

    def with_traits(self, traits: Mapping[str, Floats]) -> "Points":
        return Points(self.xyz, {**self.traits, **traits})

    def like_first_at(self, xyz: Floats) -> "Points":
        """Points at other positions, with the traits of the first of these."""
        return Points(xyz, {name: np.repeat(values[:1], len(xyz), axis=0) for name, values in self.traits.items()})

    def __getitem__(self, index: Any) -> "Points":
        return Points(_rows(self.xyz, index), {name: _rows(values, index) for name, values in self.traits.items()})

    @staticmethod
    def joined(parts: "Sequence[Points]") -> "Points":
        """One after another. A trait that a part lacks is zero there."""
        if len(parts) == 1:
            return parts[0]
        like = {name: values.shape[1:] for part in parts for name, values in part.traits.items()}
        traits = {
            name: np.concatenate([p.traits[name] if name in p.traits else np.zeros((len(p), *shape)) for p in parts])
            for name, shape in like.items()
        }
        return Points(np.concatenate([part.xyz for part in parts]), traits)


class Separation:
    """The geometry of every pair (a, b), of shape (…, len(a), len(b))."""

    def __init__(self, a: Points, b: Points, dtype: Any = np.float64) -> None:
        self.dtype = dtype
        self.squared_km = _squared_chords(a.xyz, b.xyz, dtype)
        self._km: Floats | None = None

    @property
    def km(self) -> Floats:
        if self._km is None:
            self._km = np.sqrt(self.squared_km)
        return self._km

    def squared(self, at_a: Floats, at_b: Floats) -> Floats:
        """The squared differences of a quantity between the pairs."""
        return np.square(at_a.astype(self.dtype)[..., :, None] - at_b.astype(self.dtype)[..., None, :])


def _squared_chords(a: Floats, b: Floats, dtype: Any) -> Floats:
    if a.ndim > 2:
        return sum(np.square(a[..., :, None, k] - b[..., None, :, k]) for k in range(3))  # type: ignore[return-value]
    if dtype == np.float64:
        from scipy.spatial.distance import cdist

        return cdist(a, b, "sqeuclidean")
    # |a|² − 2a·b + |b|² as one matrix product. It cancels badly far from the origin, so move that into b.
    origin = b[len(b) // 2]
    left = np.ones((len(a), 5), dtype)
    right = np.ones((5, len(b)), dtype)
    a = a - origin
    b = b - origin
    left[:, :3] = -2 * a
    left[:, 3] = np.einsum("ij,ij->i", a, a)
    right[:3] = b.T
    right[4] = np.einsum("ij,ij->i", b, b)
    squared = left @ right
    return np.abs(squared, out=squared)
