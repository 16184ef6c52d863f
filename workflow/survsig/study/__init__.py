"""From a study file, or its tables as Python objects, to a checked `Study`."""

from survsig.study.model import Study

__all__ = ["Study"]
