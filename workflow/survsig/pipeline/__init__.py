"""Choose a method, forecast it, and drive its steps until the folder is finished."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
