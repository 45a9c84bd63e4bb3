"""What a column's unit, or else its size, says of temperatures and of power."""

import numpy as np

from turbinedx.plugin import Context, Floats, Table

ZERO_CELSIUS = 273.15
COLDEST_AIR, HOTTEST_AIR = -60.0, 60.0
CELSIUS, KELVIN, FAHRENHEIT = {"c", "celsius"}, {"k", "kelvin"}, {"f", "fahrenheit"}
MEGAWATTS = {"w": 1e-6, "kw": 1e-3, "mw": 1.0}


def _plain(unit: str) -> str:
    plain = "".join(unit.casefold().split())
    for mark in ("degrees", "deg", "°", "º", "_"):
        plain = plain.replace(mark, "")
    return plain.replace("℃", "c").replace("℉", "f")


def is_temperature(table: Table, column: str) -> bool:
    unit = _plain(table.about(column).unit)
    return unit in CELSIUS | KELVIN | FAHRENHEIT or (not unit and any(w in column.casefold() for w in ("temp", "tmp")))


def temperature(table: Table, column: str) -> Floats:
    """In steps of a kelvin."""
    return (table[column] - 32) / 1.8 if _plain(table.about(column).unit) in FAHRENHEIT else table[column]


def air_temperature(table: Table, column: str, context: Context) -> Floats:
    """In °C, from that, kelvin, or Fahrenheit if the unit says so. It is NaN where no weather gives the value."""
    values = temperature(table, column)
    values = np.where(values > ZERO_CELSIUS + COLDEST_AIR, values - ZERO_CELSIUS, values)
    impossible = (values < COLDEST_AIR) | (values > HOTTEST_AIR)
    context.count(f"values of {column} are no outdoor temperature in °C or K, and are left out", int(impossible.sum()))
    return np.where(impossible, np.nan, values)


def in_megawatts(unit: str, rated: float) -> float:
    """The factor on a power. Without a unit, the turbine is taken to be rated between 30 kW and 30 MW."""
    return MEGAWATTS.get(_plain(unit)) or (1.0 if rated < 30 else 1e-3 if rated < 30_000 else 1e-6)
