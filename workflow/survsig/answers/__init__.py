"""Everything that is computed from a stored signature."""

from survsig.answers.api import Answers
from survsig.answers.models import weights

__all__ = ["Answers", "weights"]
