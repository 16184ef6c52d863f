"""The probability that a sum of independent exponentials exceeds 1.

The textbook sum of exp(-L_i) prod L_j / (L_j - L_i) cancels catastrophically. Here the Laplace
transform is inverted instead, by the trapezoid rule on a hyperbola through its saddle point. No
term is then much larger than the answer, which keeps about twelve digits however small it is.
"""

import math

import numpy as np

from survsig_core.arrays import Floats
from survsig_core.jit import kernel

_STEP, _ANGLE = 0.08, math.pi / 8
_AT_ONCE = 32  # points of the contour that share a pass over the rates
_V = _STEP * np.arange(4 * _AT_ONCE)
_X, _Y = math.sin(_ANGLE) * (np.cosh(_V) - 1), math.cos(_ANGLE) * np.sinh(_V)  # the hyperbola
_SLOPE = math.cos(_ANGLE) * np.cosh(_V) - 1j * math.sin(_ANGLE) * np.sinh(_V)


@kernel
def log_tail(rates: Floats) -> float:
    """ln P(X_1 + ... + X_a > 1), for one or more positive rates, which may repeat."""
    c, width = _saddle(rates)
    log_area, product = 0.0, width * _contour(rates, c, width) / (math.pi * abs(c))
    for rate in rates:
        product *= rate / (rate - c)
        if not 1e-200 < product < 1e200:
            log_area, product = log_area + math.log(product), 1.0
    log_area += math.log(product) - c
    return log_area if c > 0 else math.log1p(-math.exp(log_area))


@kernel
def _saddle(rates: Floats) -> tuple[float, float]:
    """The saddle on the side of the pole at 0 that gives the smaller tail, and its width."""
    mean, least = 0.0, math.inf
    for rate in rates:
        mean, least = mean + 1 / rate, min(least, rate)
    low, high = (0.0, least) if mean <= 1 else (-len(rates) - 1.0, 0.0)
    c = max((low + high) / 2, high - 2) if mean <= 1 else low / 2
    while True:
        slope, curvature = -1 - 1 / c, 1 / (c * c)
        for rate in rates:
            inverse = 1 / (rate - c)
            slope, curvature = slope + inverse, curvature + inverse * inverse
        if not slope * slope >= 1e-4 * curvature:
            return c, 1 / math.sqrt(curvature)
        low, high = (low, c) if slope > 0 else (c, high)
        c -= slope / curvature
        if not low < c < high:
            c = (low + high) / 2


@kernel
def _contour(rates: Floats, c: float, width: float) -> float:
    """The integral along the hyperbola, relative to the integrand at the saddle."""
    real, imaginary, log_size = np.empty(_AT_ONCE), np.empty(_AT_ONCE), np.empty(_AT_ONCE)
    area = -_SLOPE[0].real / 2
    for start in range(0, len(_V), _AT_ONCE):
        x, y = _X[start:], _Y[start:]
        for j in range(_AT_ONCE):
            real[j], imaginary[j] = 1 + x[j] * width / c, y[j] * width / c
            log_size[j] = -width * x[j]
        for i in range(len(rates)):
            scale = width / (c - rates[i])
            for j in range(len(real)):  # a complex product, spelled out so that it vectorises
                a, b = 1 + x[j] * scale, y[j] * scale
                real[j], imaginary[j] = (
                    real[j] * a - imaginary[j] * b,
                    real[j] * b + imaginary[j] * a,
                )
            if i % 1024 == 1023:  # before the product can underflow
                for j in range(_AT_ONCE):
                    size = math.hypot(real[j], imaginary[j])
                    real[j], imaginary[j] = real[j] / size, imaginary[j] / size
                    log_size[j] -= math.log(size)
        for j in range(_AT_ONCE):
            size = math.exp(log_size[j]) / (real[j] ** 2 + imaginary[j] ** 2)
            turn = complex(math.cos(width * y[j]), -math.sin(width * y[j]))
            term = size * turn * _SLOPE[start + j] * complex(real[j], -imaginary[j])
            if not term.real**2 + term.imag**2 > 1e-28:  # or NaN, where the product overflowed
                return float(_STEP * area)
            area += term.real
    return float(_STEP * area)
