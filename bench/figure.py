"""A measured figure and its target."""

from dataclasses import dataclass


@dataclass(frozen=True)
class AtLeast:
    limit: float

    def is_met_by(self, value: float) -> bool:
        return value >= self.limit

    def __str__(self) -> str:
        return f">= {self.limit:g}"


@dataclass(frozen=True)
class AtMost:
    limit: float

    def is_met_by(self, value: float) -> bool:
        return value <= self.limit

    def __str__(self) -> str:
        return f"<= {self.limit:g}"


@dataclass(frozen=True)
class Figure:
    """One line of the results. `detail` gives the numbers that the value comes from."""

    title: str
    value: float
    target: AtLeast | AtMost
    detail: str = ""

    @property
    def met(self) -> bool:
        return self.target.is_met_by(self.value)

    def __str__(self) -> str:
        outcome = "met" if self.met else "MISSED"
        return f"{self.title:<52} {self.value:8.3g} {self.target!s:>7}  {outcome:<6} {self.detail}"
