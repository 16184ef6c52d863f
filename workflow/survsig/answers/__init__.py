"""Everything that is computed from a stored signature."""

from survsig.answers.models import weights
from survsig.answers.questions import Answers

__all__ = ["Answers", "weights"]
