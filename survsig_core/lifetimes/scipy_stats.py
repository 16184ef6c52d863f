"""Any distribution of scipy.stats, which is imported only when one is asked for."""

from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np

from survsig_core.arrays import Floats
from survsig_core.lifetimes.base import Chances, Independent, Side, extreme, worst_or_best
from survsig_core.lifetimes.pbox import PBox
from survsig_core.lifetimes.spec import ANY, POSITIVE, LifetimeError, Parameter, Spec, is_number

SEARCH_POINTS = {1: 33, 2: 11}  # a side of the grid, by the number of interval shapes; else 5
SEARCH_ROUNDS = 8
MOST_JUMPS = 2000
UNDERFLOW = 700.0  # a hazard beyond which S loses its digits


def families() -> dict[str, Any]:
    """The univariate distributions of scipy.stats, by name."""
    from scipy import stats

    kinds = (stats.rv_continuous, stats.rv_discrete)
    return {name: value for name, value in vars(stats).items() if isinstance(value, kinds)}


def _shapes(family: Any) -> list[str]:
    return str(family.shapes or "").replace(",", " ").split()


def keys_of(family: Any) -> list[str]:
    return [*_shapes(family), "loc", *(["scale"] if hasattr(family, "pdf") else [])]


def _chances(family: Any, times: Floats, **parameters: Any) -> Chances:
    with np.errstate(all="ignore"):
        sf, cdf = family.sf(times, **parameters), family.cdf(times, **parameters)
        if np.isnan(sf + cdf).any():  # some formulas break down far out in a tail
            late = times > family.ppf(0.5, **parameters)
            sf = np.where(np.isnan(sf), np.where(np.isnan(cdf), ~late, 1 - cdf), sf)
            cdf = np.where(np.isnan(cdf), 1 - sf, cdf)
    return Chances(np.clip(sf, 0, 1), np.clip(cdf, 0, 1))


@dataclass(frozen=True)
class Named(Independent):
    """A family of scipy.stats with scipy's own parameters, each a number, interval or column."""

    name: str
    parameters: dict[str, Parameter]

    @classmethod
    def parse(cls, spec: Spec) -> Self:
        name = spec.table["dist"]
        family = families()[name]
        spec.allow(*keys_of(family))
        parameters = {
            key: spec.parameter(key, POSITIVE if key == "scale" else ANY)
            for key in keys_of(family)
            if key in spec.table or key in _shapes(family)
        }
        lifetime = cls(name, parameters)
        for point in [*lifetime._corners(list(parameters)), lifetime._middle]:
            undefined = np.isnan(family.support(**point)[0])
            if undefined.any():
                i = int(undefined.argmax())
                values = (np.broadcast_to(v, undefined.shape).flat[i] for v in point.values())
                given = ", ".join(f"{k} = {v:g}" for k, v in zip(point, values, strict=True))
                raise LifetimeError(
                    f"scipy.stats.{name} is not defined for {given}", i if undefined.ndim else None
                )
        return lifetime

    @property
    def imprecise(self) -> bool:
        return any(interval.wide for interval in self.parameters.values())

    def chances(self, times: Floats, side: Side) -> Chances:
        family = families()[self.name]
        if side is Side.BEST or not self.imprecise:
            return _chances(family, times, **self._middle)
        # S is monotone in (t - loc) / scale, which is extreme at a corner. Shapes need a search.
        searched = [key for key in _shapes(family) if self.parameters[key].wide]
        corners = self._corners([key for key in self.parameters if key not in searched])
        return extreme([self._search(family, times, side, searched, c) for c in corners], side)

    def hazard(self, times: Floats, side: Side) -> Floats:
        family, hazard = families()[self.name], super().hazard(times, side)
        if not hasattr(family, "logpdf") or not (hazard > UNDERFLOW).any():
            return hazard
        # So far out S underflows, yet a small exposure survives. There S = density / hazard rate,
        # and the rate is the slope of -ln(density).
        points = [self._middle] if side is Side.BEST else self._corners(list(self.parameters))
        far = []
        with np.errstate(all="ignore"):
            for point in points:
                here, on = (-family.logpdf(t, **point) for t in (times, times * (1 + 1e-6)))
                far.append(np.nan_to_num(here + np.log((on - here) / (1e-6 * times)), nan=np.inf))
        return np.where(hazard > UNDERFLOW, np.maximum(worst_or_best(far, side), UNDERFLOW), hazard)

    def breaks(self) -> Floats:
        family = families()[self.name]
        points = [*self._corners(list(self.parameters)), self._middle]
        return np.concatenate([_breaks(family(**point)) for point in points])

    def record(self) -> dict[str, Any]:
        return {"dist": self.name} | {key: p.record() for key, p in self.parameters.items()}

    @property
    def _middle(self) -> dict[str, float]:
        return {key: interval.middle for key, interval in self.parameters.items()}

    def _corners(self, keys: list[str]) -> list[dict[str, float]]:
        ends = (self.parameters[key].ends for key in keys)
        return [dict(zip(keys, corner, strict=True)) for corner in product(*ends)]

    def _search(
        self, family: Any, times: Floats, side: Side, keys: list[str], fixed: dict[str, Any]
    ) -> Chances:
        """The extreme over the box of shapes `keys`: a grid that closes in, for each time."""
        if not keys:
            return _chances(family, times, **fixed)
        points = SEARCH_POINTS.get(len(keys), 5)
        grid = np.array(list(product(np.linspace(0, 1, points), repeat=len(keys)))).T
        first, last = np.array([self.parameters[key].ends for key in keys]).T[:, :, None, None]
        shape, times = times.shape, times.ravel()
        fixed = {key: np.broadcast_to(value, shape).reshape(-1, 1) for key, value in fixed.items()}
        low, high, rows, found = first, last, np.arange(len(times)), []
        for _ in range(SEARCH_ROUNDS):
            values = low + (high - low) * grid[:, None, :]  # (keys, times, grid)
            values = np.broadcast_to(values, (len(keys), len(times), grid.shape[1]))
            tried = _chances(
                family, times[:, None], **dict(zip(keys, values, strict=True)), **fixed
            )
            score = side.value * tried.log_odds
            best = np.where(np.isnan(score), -np.inf, score).argmax(axis=1)
            found.append(Chances(tried.sf[rows, best], tried.cdf[rows, best]))
            centre, step = values[:, rows, best, None], (high - low) / (points - 1)
            low, high = np.maximum(centre - step, first), np.minimum(centre + step, last)
        return Chances(*(chance.reshape(shape) for chance in extreme(found, side)))


@dataclass(frozen=True)
class Frozen(Independent):
    """A distribution object that has no name in scipy.stats, such as another tool's fit."""

    distribution: Any

    @property
    def imprecise(self) -> bool:
        return False

    def chances(self, times: Floats, side: Side) -> Chances:
        given, flat = self.distribution, times.ravel()
        if all(hasattr(given, name) for name in ("sf", "cdf", "ppf")):
            found = _chances(given, flat)
        else:
            sf = _call(given.sf if hasattr(given, "sf") else given.ccdf, flat)
            cdf = getattr(given, "cdf", None) or getattr(given, "ff", None)
            found = Chances(sf, 1 - sf if cdf is None else _call(cdf, flat))
        return Chances(*(np.reshape(chance, times.shape) for chance in found))

    def check(self) -> None:
        if hasattr(self.distribution, "ppf") or hasattr(self.distribution, "icdf"):
            return  # one of SciPy's kind, whose numerical sf may go astray only far out
        times = np.array([0, 1e-3, 1, 1e3, 1e6])
        try:
            sf = self.chances(times, Side.BEST).sf
        except (TypeError, ValueError) as error:
            raise LifetimeError(f"its sf must take an array of times: {error}") from None
        if not ((sf >= 0) & (sf <= 1)).all() or (np.diff(sf) > 1e-9).any():
            raise LifetimeError(
                f"its sf must give probabilities that never rise, but at the times "
                f"{times.tolist()} it gives {sf.tolist()}"
            )

    def breaks(self) -> Floats:
        return _breaks(self.distribution)

    def record(self) -> dict[str, Any]:
        """Code cannot be stored, so the record is a fine p-box that holds the distribution."""
        tail = np.geomspace(1e-15, 1e-3, 100)
        levels = np.concatenate([tail, np.linspace(0, 1, 1001), 1 - tail])
        given = self.distribution
        quantile = getattr(given, "ppf", None) or getattr(given, "icdf", None) or self._quantiles
        times = np.append(quantile(levels), 0.0)
        times = np.unique(times[np.isfinite(times) & (times >= 0)])
        cdf = np.maximum.accumulate(self.chances(times, Side.BEST).cdf)
        cdf[-1] = 1 if cdf[-1] > 1 - 1e-14 else cdf[-1]  # or its mean would be infinite
        return PBox(times, cdf, cdf).record()

    def _quantiles(self, levels: Floats) -> Floats:
        """By bisection in the logarithm of time. A level that is never reached has none."""
        low, high = np.full(len(levels), -70.0), np.full(len(levels), 90.0)
        for _ in range(50):
            middle = (low + high) / 2
            reached = self.chances(np.exp(middle), Side.BEST).cdf >= levels
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return np.where(high < 90, np.exp(high), np.inf)


def _call(function: Any, times: Floats) -> Floats:
    """The functions of `scipy.stats.ecdf` are objects with an `evaluate`."""
    with np.errstate(all="ignore"):
        return np.asarray(getattr(function, "evaluate", function)(times), float)


def _breaks(distribution: Any) -> Floats:
    """The ends of the support, and the first jumps of a discrete distribution."""
    support = getattr(distribution, "support", ())
    ends = np.array(support() if callable(support) else support, dtype=float)
    if hasattr(distribution, "ppf") and hasattr(distribution, "pmf"):
        first, last = np.min(distribution.ppf(1e-12)), np.max(distribution.ppf(1 - 1e-12))
        return np.arange(first, min(last + 1, first + MOST_JUMPS), dtype=float)
    return np.asarray(ends[np.isfinite(ends)])


def describe(distribution: Any) -> dict[str, Any] | None:
    """The table for a frozen distribution, if scipy.stats has its family by name."""
    family = getattr(distribution, "dist", None)
    name = getattr(family, "name", "")
    if family is None or type(families().get(name)) is not type(family):
        return None
    parameters: dict[str, Any] = (
        dict(zip(keys_of(family), distribution.args, strict=False)) | distribution.kwds
    )
    for key, value in parameters.items():
        parameters[key] = value = np.asarray(value).tolist()
        if not is_number(value):
            raise LifetimeError(f'"{key}" of {name} must be one finite number, not {value!r}')
    return {"dist": name} | parameters
