"""How the user wants the analysis solved."""

from dataclasses import dataclass

from daoi.faults import UsageError


@dataclass(frozen=True)
class Method:
    """Each attribute is the option of the same name."""

    solver: str = "auto"
    max_obs: int | None = None
    radius: float | None = None  # km
    footprint: str = "point"

    def __post_init__(self) -> None:
        if self.max_obs is not None and self.solver not in ("box", "point"):
            raise UsageError(
                f"--max-obs {self.max_obs}: it is for --solver point or --solver box.\nPass one, or leave it out."
            )
        if self.radius is not None and self.is_global:
            raise UsageError(
                "--radius: the global solver uses every observation.\n"
                "Leave it out, or pass --solver point, box or cressman."
            )

    @property
    def is_global(self) -> bool:
        return self.solver in ("auto", "global")
