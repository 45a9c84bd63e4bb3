"""Rolling-bearing geometry and its fault orders."""

import math
from typing import Literal, Self, get_args

from pydantic import model_validator

from turbinedx.data.settings import Settings, setting

BearingPart = Literal["inner-race", "outer-race", "roller", "cage"]
BEARING_PARTS: tuple[str, ...] = get_args(BearingPart)


class Bearing(Settings):
    """A bearing with a turning inner race, given by its geometry or by its orders."""

    rollers: int | None = setting(None, "Number of rolling elements in one row", ge=3, le=1000)
    roller_diameter: float | None = setting(None, "In the same unit as pitch_diameter", gt=0)
    pitch_diameter: float | None = setting(None, "Diameter of the circle through the roller centres", gt=0)
    contact_angle: float = setting(0.0, "Contact angle", unit="degrees", ge=0, le=90)
    inner: float | None = setting(None, "Inner-race pass order", unit="per revolution", gt=0)
    outer: float | None = setting(None, "Outer-race pass order", unit="per revolution", gt=0)
    roller: float | None = setting(None, "Roller spin order, not doubled", unit="per revolution", gt=0)
    cage: float | None = setting(None, "Cage order", unit="per revolution", gt=0, lt=1)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        geometry = (self.rollers, self.roller_diameter, self.pitch_diameter)
        if any(self._given().values()):
            if any(geometry):
                raise ValueError("has both geometry and orders. Give one or the other.")
            if self.inner and self.outer and self.inner < self.outer:
                raise ValueError("inner is below outer, which no bearing has. Are they swapped?")
        elif not (self.rollers and self.roller_diameter and self.pitch_diameter):
            raise ValueError(
                "needs rollers, roller_diameter and pitch_diameter, or else the orders inner, outer, roller and cage."
            )
        # 2% allows for rounded dimensions of a full-complement bearing.
        elif self.roller_diameter > 1.02 * self.pitch_diameter * math.sin(math.pi / self.rollers):
            raise ValueError(
                f"impossible geometry: {self.rollers} rollers of diameter {self.roller_diameter:g} do not fit "
                f"on a pitch diameter of {self.pitch_diameter:g}. Give both diameters in one unit, and count "
                "the rollers of one row."
            )
        return self

    def _given(self) -> dict[str, float | None]:
        return {"inner-race": self.inner, "outer-race": self.outer, "roller": self.roller, "cage": self.cage}

    def orders(self) -> dict[str, float]:
        """Events for each shaft revolution, keyed by event kind, for the parts that are known.

        "roller" is the spin order.
        """
        if not (self.rollers and self.roller_diameter and self.pitch_diameter):
            return {kind: order for kind, order in self._given().items() if order}
        ratio = self.roller_diameter / self.pitch_diameter * math.cos(math.radians(self.contact_angle))
        return {
            "inner-race": self.rollers / 2 * (1 + ratio),
            "outer-race": self.rollers / 2 * (1 - ratio),
            "roller": self.pitch_diameter / (2 * self.roller_diameter) * (1 - ratio**2),
            "cage": (1 - ratio) / 2,
        }

    def fault_orders(self) -> dict[str, float]:
        """The order at which each known part's damage strikes. A roller's strikes both races in each spin."""
        return {part: order * (2 if part == "roller" else 1) for part, order in self.orders().items()}

    @staticmethod
    def event_title(kind: str) -> str:
        """For `Detector.event_title`, where an event's kind may be a part."""
        return f"{kind} fault" if kind in BEARING_PARTS else kind
