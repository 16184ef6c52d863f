from .leaders import lead as lead
from .outputs import write_outputs as write_outputs
from .page import notebook as notebook
from .plots import plot as plot
