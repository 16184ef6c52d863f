"""The names that other tools and books give to parameters, and what to write in their place."""

_SHAPE_OR_SCALE = (
    "in most books and tools beta is the shape and alpha the scale, but in Excel they are the "
    "other way round; write {0} and scale"
)
_FROM_MOMENTS = (
    "from the life's own mean and sd, sigma = sqrt(ln(1 + (sd / mean)^2)) and "
    "mu = ln(mean) - sigma^2 / 2"
)
_RATES = "rate lambda lambda_ lam failure_rate hazard"
_MEANS = "mean mttf mtbf"

# By dist: names, and the advice for them. {key} stands for the name that was given.
_ADVICE = {
    "fixed": {
        "r availability": "write reliability = {key}",
        "unreliability unavailability pfd": "write q = {key}",
        "p prob probability value": "write reliability for the chance of working, or q for that "
        "of being down",
    },
    "exponential": {
        _RATES: "write rate = {key}",
        f"{_MEANS} scale theta": "write mean = {key}, or rate = 1 / {key}",
        "fit fits": "write rate = {key} / 1e9, which is per hour",
    },
    "expon": {_RATES: "write scale = 1 / {key}", f"{_MEANS} theta": "write scale = {key}"},
    "weibull": {
        "c k m rho rho_": "write shape = {key}",
        "eta theta": "write scale = {key}",
        "alpha beta": _SHAPE_OR_SCALE.format("shape"),
        "loc gamma threshold t0": "write location = {key}",
    },
    "weibull_min": {
        "shape k m rho rho_": "write c = {key}",
        "eta theta": "write scale = {key}",
        "alpha beta": _SHAPE_OR_SCALE.format("c for the shape,"),
        "gamma threshold t0": "write loc = {key}",
    },
    "lognormal": {
        "s shape sdlog": "write sigma = {key}",
        "meanlog": "write mu = {key}",
        "scale median": "write mu = ln({key})",
        f"{_MEANS} sd std": f"mu and sigma are those of ln(life); {_FROM_MOMENTS}",
    },
    "lognorm": {
        "sigma shape sdlog": "write s = {key}",
        "mu meanlog": "write scale = exp({key})",
        "median": "write scale = {key}",
        f"{_MEANS} sd std": f'use dist = "lognormal"; {_FROM_MOMENTS}',
    },
    "gamma": {
        "k": "write a = {key}",
        "theta": "write scale = {key}",
        "alpha beta": "write a for the shape, and scale; where beta is a rate, scale = 1 / beta",
        _MEANS: "write scale = {key} / a",
    },
    "norm": {f"{_MEANS} mu": "write loc = {key}", "sigma sd std": "write scale = {key}"},
    "uniform": {"min max low high lower upper a b": "write loc = low, and scale = high - low"},
}
for _name, _shape in (("weibull", "shape"), ("weibull_min", "c")):
    _ADVICE[_name] |= {
        _MEANS: f"write scale = {{key}} / Gamma(1 + 1 / {_shape})",
        _RATES: "write scale = {key} if S(t) = exp(-(t / {key})^k), or scale = 1 / {key} if "
        "S(t) = exp(-({key} t)^k)",
    }


def advice(dist: str, key: str, known: tuple[str, ...]) -> str:
    """The end of a message about an unknown key, or nothing if no other tool is known to use it."""
    name = key.lower()
    if name in known:
        return ""
    for names, text in _ADVICE.get(dist, {}).items():
        if name in names.split():
            return f"; {text.format(key=key)}"
    if name in ("exposure", "age", "mttr"):
        return f'; "{name}" is a key of the type, and stands beside "lifetime"'
    if name in ("failures", "survivors", "file") and dist not in ("fixed", "pbox", "envelope"):
        return '; life data go in "' + ("failures" if dist == "tests" else "data") + '"'
    if "loc" in known:  # of scipy.stats, where the shapes come first
        shapes = known[: known.index("loc")]
        if name == "shape" and len(shapes) == 1:
            return f"; write {shapes[0]} = {key}"
        if name == "location":
            return f"; write loc = {key}"
        if name in _RATES.split() and "scale" in known:
            return f"; write scale = 1 / {key}"
    return ""
