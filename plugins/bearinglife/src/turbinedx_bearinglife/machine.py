"""What is known of a bearing and its shaft before any record is read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

# Impacts have harmonics, and two tones that beat have none. Damage to any part may modulate the others at the
# cage order, smoothly, so a cage fault must show more of them.
HARMONICS = {"inner-race": 3, "outer-race": 3, "roller": 3, "cage": 6}


@dataclass(frozen=True)
class Machine:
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
        """The least and greatest factor on the given speed. It may be off by a share of itself, or of the true one."""
        return (0.995 * (1 - self.tolerance), 1.005 / (1 - self.tolerance)) if self.tolerance else (1.0, 1.0)

    @property
    def exact(self) -> "Machine":
        """The same, once its speed is known."""
        return replace(self, tolerance=0.0)

    def parts_that_fit(self, order: float, margin: float = 0.0) -> list[str]:
        """The parts whose line could lie within `margin` of this order."""
        lowest, highest = self.speed_range
        return [
            part
            for part, own in self.orders.items()
            if own * lowest * (1 - self.slip) - margin <= order <= own * highest * (1 + self.slip) + margin
        ]

    def sideband_spacing(self, part: str) -> float:
        """The load turns past a race with the shaft, and past a roller with the cage."""
        return {"roller": self.orders.get("cage", 0.0), "cage": 0.0}.get(part, 1.0)
