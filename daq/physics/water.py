"""Liquid water near atmospheric pressure, by short correlations. Temperatures are in K."""

import math

from daq.physics import Values

# A temperature outside these is not taken for water's.
COLDEST = 272.15
HOTTEST = 423.15

_ZERO_CELSIUS = 273.15
_CRITICAL_TEMPERATURE = 647.096
_CRITICAL_PRESSURE = 22.064e6


def density(temperature: Values) -> Values:
    """ρ = Σ aᵢ·tⁱ / (1 + b·t) with t in °C, in kg/m³, after Kell (1975).

    >>> round(density(293.15), 1)
    998.2
    """
    t = temperature - _ZERO_CELSIUS
    terms = (999.83952, 16.945176, -7.9870401e-3, -46.170461e-6, 105.56302e-9, -280.54253e-12)
    polynomial = 0.0 * t
    for power, term in enumerate(terms):
        polynomial = polynomial + term * t**power
    return polynomial / (1 + 16.879850e-3 * t)


def viscosity(temperature: float) -> float:
    """The dynamic viscosity μ = 10⁻⁶·Σ aᵢ·(T/300 K)^bᵢ, in Pa·s, after Pátek et al. (2009).

    >>> round(viscosity(293.15) * 1000, 3)
    1.002
    """
    terms = ((280.68, -1.9), (511.45, -7.7), (61.131, -19.6), (0.45903, -40.0))
    return 1e-6 * sum(a * math.pow(temperature / 300, b) for a, b in terms)


def vapour_pressure(temperature: float) -> float:
    """p = p_c·exp(T_c/T·Σ aᵢ·τ^bᵢ) with τ = 1 − T/T_c, in Pa, after Wagner and Pruss (1993).

    >>> round(vapour_pressure(293.15))
    2339
    """
    terms = (
        (-7.85951783, 1.0),
        (1.84408259, 1.5),
        (-11.7866497, 3.0),
        (22.6807411, 3.5),
        (-15.9618719, 4.0),
        (1.80122502, 7.5),
    )
    tau = 1 - temperature / _CRITICAL_TEMPERATURE
    series = sum(a * math.pow(tau, b) for a, b in terms)
    return _CRITICAL_PRESSURE * math.exp(_CRITICAL_TEMPERATURE / temperature * series)
