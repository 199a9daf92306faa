"""The coefficients of the generator's four parts, from a table of volatility, carry and intensity.

The drift is the carry, less a `drag` times the variance and another times the intensity. It cannot carry the
firm through the upper end of the mesh. If it did, errors would grow there.
"""

import math

from engine.numerics.arrays import Floats
from engine.numerics.compiled.jit import entry

_VOLATILITY, _CARRY, _INTENSITY = range(3)


@entry
def shift(table: Floats, moves: Floats, shifts: Floats, drag: tuple[float, float], out: Floats) -> None:
    """`moves` are what a unit of each shift does to the table, with axes (shift, stretch, column)."""
    for stretch in range(len(table)):
        volatility, carry, intensity = table[stretch, 0], table[stretch, 1], table[stretch, 2]
        for index in range(len(shifts)):
            volatility += shifts[index] * moves[index, stretch, _VOLATILITY]
            carry += shifts[index] * moves[index, stretch, _CARRY]
            intensity += shifts[index] * moves[index, stretch, _INTENSITY]
        variance, intensity = volatility * volatility, max(intensity, 0.0)
        drift = carry - drag[0] * variance - drag[1] * intensity
        own = out[stretch]
        own[0], own[1], own[2], own[3] = variance, drift, min(drift, 0.0), intensity


@entry
def differentiate(coefficients: Floats, moves: Floats, drag: tuple[float, float], out: Floats) -> None:
    """Copies the coefficients to the first tangent of `out`, and finds one more for each of the moves."""
    for stretch in range(len(out)):
        for part in range(4):
            out[stretch, 0, part] = coefficients[stretch, part]
        for index in range(len(moves)):
            move, own = moves[index, stretch], out[stretch, 1 + index]
            own[0], own[3] = 2 * math.sqrt(coefficients[stretch, 0]) * move[_VOLATILITY], move[_INTENSITY]
            own[1] = move[_CARRY] - drag[0] * own[0] - drag[1] * own[3]
            own[2] = own[1] if coefficients[stretch, 2] else 0.0


@entry
def are_near(own: Floats, other: Floats, slack: float, horizon: float) -> bool:
    """Whether each volatility and intensity is within a share of its own. So must each drift be, of one that
    would cover two deviations by the horizon."""
    for stretch in range(len(own)):
        room = slack * math.sqrt(own[stretch, 0])
        if (
            abs(math.sqrt(other[stretch, 0]) - math.sqrt(own[stretch, 0])) > room
            or abs(other[stretch, 1] - own[stretch, 1]) * math.sqrt(horizon) > 2 * room
            or abs(other[stretch, 3] - own[stretch, 3]) > slack * own[stretch, 3]
        ):
            return False
    return True
