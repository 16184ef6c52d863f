"""Fit a distribution to life data by maximum likelihood, and trace the likelihood's contours."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from survsig_core.arrays import Floats
from survsig_core.lifetimes.observations import Observations
from survsig_core.lifetimes.scipy_stats import families, keys_of
from survsig_core.lifetimes.spec import LifetimeError

Parameters = dict[str, Any]
FARTHEST = 100.0  # standard errors, at which a contour that never closes is cut off

# survsig's own families, in SciPy's terms.
OWN: dict[str, tuple[str, Callable[[Parameters], Parameters]]] = {
    "exponential": ("expon", lambda p: {"scale": 1 / p["rate"]}),
    "weibull": (
        "weibull_min",
        lambda p: {"c": p["shape"], "scale": p["scale"], "loc": p.get("location", 0)},
    ),
    "lognormal": ("lognorm", lambda p: {"s": p["sigma"], "scale": np.exp(p["mu"])}),
}
FREE = {"exponential": ["rate"], "weibull": ["shape", "scale"], "lognormal": ["mu", "sigma"]}

# Families in which S(t) depends on slope * (ln t - centre) alone. The log-likelihood is concave
# in the slope and in slope * centre, so in those terms its contours are convex.
LOG_LINEAR: dict[str, Callable[[Any, Any], Parameters]] = {
    "weibull": lambda centre, slope: {"shape": slope, "scale": np.exp(centre)},
    "weibull_min": lambda centre, slope: {"c": slope, "scale": np.exp(centre)},
    "fisk": lambda centre, slope: {"c": slope, "scale": np.exp(centre)},
    "lognormal": lambda centre, slope: {"mu": centre, "sigma": 1 / slope},
    "lognorm": lambda centre, slope: {"s": 1 / slope, "scale": np.exp(centre)},
}


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Of the parameters that are not `held`. A point has one free coordinate for each."""

    dist: str
    held: dict[str, float]
    data: Observations

    @cached_property
    def free(self) -> list[str]:
        """A location is fitted only where nothing else places the distribution."""
        keys = FREE.get(self.dist) or [
            key for key in keys_of(self._family) if key != "loc" or self._on_the_whole_line
        ]
        return [key for key in keys if key not in self.held]

    @cached_property
    def peak(self) -> Floats:
        from scipy.optimize import minimize

        point = np.zeros(len(self.free))
        if not np.isfinite(self._cost(point)):
            raise LifetimeError(
                f"{self.dist} cannot be fitted to these data: some failure is at a time where it "
                "has no density"
            )
        for _ in range(2):  # a restart frees a simplex that has collapsed
            simplex = point + np.vstack([0 * point, np.eye(len(point)) / 2])
            options: Any = {"initial_simplex": simplex, "xatol": 1e-8, "fatol": np.inf}
            found = minimize(
                self._cost, point, method="Nelder-Mead", options=options | {"maxiter": 2000}
            )
            point = found.x
        return point

    def parameters(self, points: Floats) -> Parameters:
        """At one point, or with a column of values for points (n, free)."""
        x = list(points.T[..., None] if points.ndim > 1 else points)
        centre, spread = self._start
        with np.errstate(all="ignore"):
            if self.dist in LOG_LINEAR and len(x) == 2 and "loc" not in self.free:
                slope = np.where(x[1] > -1, 1 + x[1], np.nan)
                return LOG_LINEAR[self.dist](np.log(centre) + x[0] / slope, slope) | self.held
            scale = spread if self._on_the_whole_line else centre
            special = {
                "rate": lambda y: np.exp(y) / centre,
                "scale": lambda y: np.exp(y) * scale,
                "mu": lambda y: y + np.log(centre),
                "loc": lambda y: y * spread + centre,
            }
            found = {}
            for key, y in zip(self.free, x, strict=True):
                shape = key not in special or (key == "mu" and self.dist != "lognormal")
                found[key] = (np.exp(y) if self._positive(key) else y) if shape else special[key](y)
        return found | self.held

    def contour(self, deviance: float) -> Floats:
        """Points all around the peak at which -2 ln L is higher by `deviance`: (n, free)."""
        rays = _directions(len(self.free)) @ self.axes.T
        least, goal = self._cost(self.peak), np.sqrt(deviance)
        inner, outer = np.zeros(len(rays)), np.full(len(rays), FARTHEST)
        radius, todo = np.full(len(rays), goal), np.arange(len(rays))
        for _ in range(40):
            r = radius[todo]
            root = np.sqrt(
                2 * np.maximum(self._cost(self.peak + r[:, None] * rays[todo]) - least, 0)
            )
            inner[todo] = np.where(root <= goal, r, inner[todo])
            outer[todo] = np.where(root > goal, r, outer[todo])
            guess = r * goal / np.maximum(root, 1e-9)  # exact if the peak is a parabola
            share = (guess - inner[todo]) / (outer[todo] - inner[todo])
            trusted = (share > 0) & (share < 0.75)
            done = np.abs(root / goal - 1) < 1e-4
            radius[todo] = np.where(trusted, guess, (inner[todo] + outer[todo]) / 2)
            radius[todo[done]] = inner[todo[done]] = r[done]
            if not len(todo := todo[~done]):
                break
        return np.asarray(self.peak + inner[:, None] * rays)

    @cached_property
    def axes(self) -> Floats:
        """Columns that each lead one standard error from the peak, by the curvature there."""
        steps = 1e-4 * np.diag(np.maximum(np.abs(self.peak), 1))
        signs = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
        costs = [[self._cost(self.peak + signs @ np.array([a, b])) for a in steps] for b in steps]
        with np.errstate(invalid="ignore"):
            curvature = np.array(costs) @ signs.prod(axis=1) / (4 * np.outer(*[steps.sum(0)] * 2))
        if np.isfinite(curvature).all() and np.abs(self.peak).max() < 1e6:
            values, vectors = np.linalg.eigh(curvature)
            if values.min() > 1e-8:
                return np.asarray(vectors / np.sqrt(values))
        raise LifetimeError(
            f"these data do not determine {' and '.join(self.free)} of {self.dist}, as the "
            "likelihood has no smooth peak; hold one of them at a number, or choose another dist"
        )

    def _cost(self, points: Floats) -> Any:
        """Minus the log-likelihood, and infinity where it has no value."""
        data, family = self.data, self._family
        exact, span = data.after == data.by, data.failed & (data.after < data.by)
        with np.errstate(all="ignore"):
            given = self.parameters(points)
            given = OWN[self.dist][1](given) if self.dist in OWN else given
            total = family.logpdf(data.by[exact], **given) @ data.counts[exact]
            if data.survivors:
                total += family.logsf(data.after[~data.failed], **given) @ data.counts[~data.failed]
            if span.any():
                start, stop = (family.logsf(t[span], **given) for t in (data.after, data.by))
                start = np.where(data.after[span] > 0, start, 0)  # none is known to have worked
                total += (start + np.log(-np.expm1(stop - start))) @ data.counts[span]
        return np.where(np.isfinite(total), -total, np.inf)

    @cached_property
    def _start(self) -> tuple[float, float]:
        """The mean of an exponential fit, or of the times, and their spread."""
        times, counts = self.data.times, self.data.counts
        mean = float(np.average(times, weights=counts))
        spread = float(np.average((times - mean) ** 2, weights=counts)) ** 0.5 or mean
        if self._on_the_whole_line:
            return mean, spread
        return float(times @ counts) / self.data.failures, spread

    @cached_property
    def _family(self) -> Any:
        return families()[OWN[self.dist][0] if self.dist in OWN else self.dist]

    @cached_property
    def _on_the_whole_line(self) -> bool:
        return bool(self._family.a == -np.inf)

    def _positive(self, key: str) -> bool:
        """Whether a shape parameter must be."""
        if self.dist in OWN:
            return True
        shapes = {name: -0.5 if name == key else 1.0 for name in keys_of(self._family)}
        return bool(np.isnan(self._family.support(**shapes)[0]))


def _directions(dimensions: int) -> Floats:
    """Unit vectors, evenly spread over a line or a plane."""
    if dimensions == 1:
        return np.array([[-1.0], [1.0]])
    angles = np.arange(96) * np.pi / 48
    return np.column_stack([np.cos(angles), np.sin(angles)])
