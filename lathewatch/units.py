"""Units that sensors and files use, and their conversion to the product's own."""

from __future__ import annotations

from typing import NamedTuple

NEWTONS_PER_KGF = 9.80665
MM_PER_INCH = 25.4
KELVIN_AT_0_C = 273.15


class Unit(NamedTuple):
    """A reading in this unit, times `scale`, plus `offset`, is in N, °C, s, mm, mm/rev or m/min."""

    quantity: str
    scale: float
    offset: float = 0.0


UNITS = {
    "N": Unit("force", 1.0),
    "daN": Unit("force", 10.0),
    "kN": Unit("force", 1000.0),
    "kgf": Unit("force", NEWTONS_PER_KGF),
    "lbf": Unit("force", 4.4482216152605),
    "degC": Unit("temperature", 1.0),
    "degF": Unit("temperature", 5 / 9, -32 * 5 / 9),
    "K": Unit("temperature", 1.0, -KELVIN_AT_0_C),
    "s": Unit("time", 1.0),
    "ms": Unit("time", 1e-3),
    "us": Unit("time", 1e-6),
    "min": Unit("time", 60.0),
    "mm": Unit("length", 1.0),
    "um": Unit("length", 1e-3),
    "in": Unit("length", MM_PER_INCH),
    "mm/rev": Unit("feed", 1.0),
    "in/rev": Unit("feed", MM_PER_INCH),
    "m/min": Unit("speed", 1.0),
    "m/s": Unit("speed", 60.0),
    "ft/min": Unit("speed", 0.3048),
}
