"""The fault orders, gear meshes and speed tolerance of a bearing, which are known before any record is read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

# How many harmonics each part must show. Impacts have harmonics, and two tones that beat have none. Damage to any part
# may modulate the others smoothly at the cage order, so a cage fault must show more of them.
HARMONICS = {"inner-race": 3, "outer-race": 3, "roller": 3, "cage": 6}


@dataclass(frozen=True)
class MachineKinematics:
    """The settings of `envelope-orders` that the analysis needs.

    orders     the fault order of each part that is known
    slip       how far a line may lie from its order, as a share of it
    meshes     the orders of gear meshes
    tolerance  the share by which the given speed may be off
    """

    orders: Mapping[str, float]
    slip: float
    meshes: Sequence[float] = ()
    tolerance: float = 0.0

    @property
    def speed_range(self) -> tuple[float, float]:
        """The lowest and highest ratio of the true speed to the given one. The tolerance may be a share of either."""
        return (0.995 * (1 - self.tolerance), 1.005 / (1 - self.tolerance)) if self.tolerance else (1.0, 1.0)

    @property
    def exact(self) -> "MachineKinematics":
        """A copy with no speed tolerance, for use once the speed is known."""
        return replace(self, tolerance=0.0)

    def parts_that_fit(self, order: float, margin: float = 0.0) -> list[str]:
        """The parts whose line could lie within `margin` of this order."""
        lowest, highest = self.speed_range
        return [
            part
            for part, nominal in self.orders.items()
            if nominal * lowest * (1 - self.slip) - margin <= order <= nominal * highest * (1 + self.slip) + margin
        ]

    def sideband_spacing(self, part: str) -> float:
        """The spacing of a part's sidebands, in orders. A race's load follows the shaft, and a roller's the cage."""
        return {"roller": self.orders.get("cage", 0.0), "cage": 0.0}.get(part, 1.0)
