"""The mathematics of survsig: arrays in, arrays out. Nothing here is public."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
