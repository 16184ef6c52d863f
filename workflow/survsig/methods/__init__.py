"""The registry of methods. Each is a module that fits `survsig.methods.base.Method`."""

METHODS = {
    "exact": "survsig.methods.exact",
    "sample": "survsig.methods.sample",
    "sweep": "survsig.methods.sweep",
    "entropy": "survsig.methods.entropy",
    "surrogate": "survsig.methods.surrogate",
}
