from .base import Structure as Structure
from .connectivity import Connectivity as Connectivity
from .connectivity import Terminals as Terminals
from .efficiency import Efficiency as Efficiency
from .function import Function as Function
from .grouped import Grouped as Grouped
from .supply import Supply as Supply
