"""Convert temperatures and power, using a column's unit or else the size of its values."""

import numpy as np

from turbinedx.plugin import Context, Floats, Table

ZERO_CELSIUS = 273.15
COLDEST_AIR, HOTTEST_AIR = -60.0, 60.0
CELSIUS, KELVIN, FAHRENHEIT = {"c", "celsius"}, {"k", "kelvin"}, {"f", "fahrenheit"}
MEGAWATTS = {"w": 1e-6, "kw": 1e-3, "mw": 1.0}


def _normalise_unit(unit: str) -> str:
    text = "".join(unit.casefold().split())
    for mark in ("degrees", "deg", "°", "º", "_"):
        text = text.replace(mark, "")
    return text.replace("℃", "c").replace("℉", "f")


def is_temperature(table: Table, column: str) -> bool:
    unit = _normalise_unit(table.about(column).unit)
    return unit in CELSIUS | KELVIN | FAHRENHEIT or (
        not unit and any(word in column.casefold() for word in ("temp", "tmp"))
    )


def temperature(table: Table, column: str) -> Floats:
    """A column in degrees of one kelvin. Fahrenheit is converted to °C, and anything else is left as it is."""
    return (table[column] - 32) / 1.8 if _normalise_unit(table.about(column).unit) in FAHRENHEIT else table[column]


def air_temperature(table: Table, column: str, context: Context) -> Floats:
    """Outdoor temperature in °C, from °C, kelvin, or Fahrenheit if the unit says so. Impossible values give NaN."""
    values = temperature(table, column)
    values = np.where(values > ZERO_CELSIUS + COLDEST_AIR, values - ZERO_CELSIUS, values)
    impossible = (values < COLDEST_AIR) | (values > HOTTEST_AIR)
    context.count(f"values of {column} are no outdoor temperature in °C or K, and are left out", int(impossible.sum()))
    return np.where(impossible, np.nan, values)


def in_megawatts(unit: str, rated: float) -> float:
    """The factor that converts a power to MW. Without a unit, the rating is taken to lie from 30 kW to 30 MW."""
    return MEGAWATTS.get(_normalise_unit(unit)) or (1.0 if rated < 30 else 1e-3 if rated < 30_000 else 1e-6)
