"""The files that a run leaves for people to read."""

from survsig.report.outputs import write_outputs

__all__ = ["write_outputs"]
