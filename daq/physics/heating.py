"""A heating planner's figures: a network's coefficient, and the flow that carries a heat load."""

# Of water, in J/(kg·K). It is the planner's 1.163 Wh, or 1 kcal.
SPECIFIC_HEAT = 4186.8
# The shares of a flow at which a network's heads are listed.
SHARES_OF_FLOW = (0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0)

_SECONDS_PER_HOUR = 3600


def flow_for_heat(heat: float, spread: float, *, density: float) -> float:
    """Q = Φ/(ρ·c·ΔT), in m³/s.

    >>> round(3600 * flow_for_heat(1316.5e3, 40.0, density=1000.0), 2)
    28.3
    """
    return heat / (density * SPECIFIC_HEAT * spread)


def swap_coefficient(coefficient: float, *, density: float, gravity: float) -> float:
    """From C = Q²/H in m³/h and m to c = Δp/Q² in SI, or back: C·c = ρ·g·3600².

    >>> round(swap_coefficient(400.0, density=1000.0, gravity=9.81) * (20 / 3600) ** 2)
    9810
    """
    return density * gravity * _SECONDS_PER_HOUR**2 / coefficient
