"""One source of a variable's error, as a value: a size, a correlation, and any axes and amplitudes."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

from daoi.model.amplitudes import ByLevel, Growing, Tilted
from daoi.model.axes import Anisotropy, Land, Layers, OfAnImage, Time, Vertical
from daoi.model.correlations import Correlation
from daoi.model.parameters import LENGTH_SCALE, SIGMA, UNKNOWN, Parameter
from daoi.model.part import Amplitude, Axis, Part
from daoi.model.profiles import Profile, size_in_words
from daoi.model.shape import Shape
from daoi.model.sigma_map import Mapped

# The kinds of part that a component's table may ask for. The file, the fit and the solvers need no more than this.
PARTS: tuple[type[Part], ...] = (Growing, Tilted, Vertical, Layers, Land, Time, Anisotropy, OfAnImage, Mapped)

Kind = TypeVar("Kind", bound=Part)


class Belief(NamedTuple):
    """What is known of a component beforehand, if it is more than of any other."""

    sigma: float  # the likeliest, over the spread of the innovations
    width: float  # of the prior of ln σ
    price: float | None = None  # the logarithm of the odds against it; None to pay for each of its numbers
    length_km: float | None = None  # the likeliest


@dataclass(frozen=True)
class Component:
    """Errors with the covariance σ² a(p) a(q) ρ(s). a is the product of the amplitudes.

    s² is (r/L)² for the distance r, plus the same for each axis. A number that is NaN has yet to be fitted.
    """

    sigma: float
    correlation: Correlation
    length_scale_km: float
    parts: tuple[Part, ...] = ()  # at most one of each kind
    sigma_profile: Profile | None = None
    length_profile: Profile | None = None
    belief: Belief | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "parts", tuple(sorted(self.parts, key=lambda part: type(part).__name__)))

    def part(self, kind: type[Kind]) -> Kind | None:
        return next((part for part in self.parts if isinstance(part, kind)), None)

    def with_part(self, part: Part | None) -> "Component":
        """In the place of any other of its kind."""
        return replace(self, parts=(*(p for p in self.parts if type(p) is not type(part)), part)) if part else self

    def without(self, *kinds: type[Part]) -> "Component":
        return replace(self, parts=tuple(part for part in self.parts if not isinstance(part, kinds)))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (SIGMA, LENGTH_SCALE, *(parameter for part in self.parts for parameter in part.parameters))

    def holder_of(self, parameter: Parameter) -> Any:
        """The part that has this parameter, or else the component itself."""
        return next((part for part in self.parts if parameter in part.parameters), self)

    def value_of(self, parameter: Parameter) -> float | None:
        """None if the component does not have it."""
        return getattr(self.holder_of(parameter), parameter.attribute, None)

    @property
    def unknowns(self) -> list[Parameter]:
        return [parameter for parameter in self.parameters if parameter.is_unknown_in(self.holder_of(parameter))]

    def changed(self, parameter: Parameter, attributes: dict[str, Any]) -> "Component":
        """With these attributes set on whatever holds the parameter."""
        changed = replace(self.holder_of(parameter), **attributes)
        return changed if isinstance(changed, Component) else self.with_part(changed)

    @property
    def is_terrain(self) -> bool:
        """Whether its σ grows with the terrain or the amount. It is then no part of "σb", nor of a balance."""
        return bool(self.part(Growing))

    @property
    def amplitudes(self) -> tuple[Amplitude, ...]:
        by_level = (ByLevel(self.sigma_profile),) if self.sigma_profile else ()
        return (*(part for part in self.parts if isinstance(part, Amplitude)), *by_level)

    def shape(self, on_levels: bool = False) -> Shape:
        shape = Shape(self.correlation, self.length_scale_km, self.length_profile if on_levels else None)
        for axis in (part for part in self.parts if isinstance(part, Axis)):
            shape = axis.added_to(shape, on_levels)
        return replace(shape, correlation=self.correlation.at_scale(shape.length_km))

    def at_level(self, level: float) -> "Component":
        """The component for a field that has this one level."""
        sigma, length = (float(p(level)) if p else 1.0 for p in (self.sigma_profile, self.length_profile))
        parts = tuple(filter(None, (part.at_level(level) for part in self.parts)))
        return Component(self.sigma * sigma, self.correlation, self.length_scale_km * length, parts)

    def to_fit_again(self) -> "Component":
        parts = tuple(filter(None, (part.to_fit_again() for part in self.parts)))
        return replace(self, sigma=UNKNOWN, length_scale_km=UNKNOWN, parts=parts)

    def words(self, unit: str) -> str:
        sigma = size_in_words(self.sigma, self.sigma_profile)
        length = size_in_words(self.length_scale_km, self.length_profile)
        words = [f"{self.correlation}, σ = {sigma}{unit}, L = {length} km", *(part.words() for part in self.parts)]
        return ", ".join(filter(None, words))
