"""The registry of stages. Each is a module that fits `survsig.methods.base.Method`."""

STAGES = {
    "exact": "survsig.methods.exact",
    "sample": "survsig.methods.sample",
    "sweep": "survsig.methods.sweep",
    "entropy": "survsig.methods.entropy",
    "tolerance": "survsig.methods.tolerance",
    "surrogate": "survsig.methods.surrogate.design",
    "direct": "survsig.methods.direct",
    # What may follow a method:
    "audit": "survsig.methods.audit",
    "tail": "survsig.methods.tail",
    "moments": "survsig.methods.tail.moments",
    "format 1 tail": "survsig.methods.tail.format1",
    "fit": "survsig.methods.surrogate.fitting",
    "explain": "survsig.methods.explain.stage",  # also a method: of the steady state alone
}
