from .choice import Choice as Choice
from .choice import choose as choose
from .compiling import announce_compiling as announce_compiling
from .driver import Driver as Driver
from .planning import check_disk as check_disk
from .planning import forecast as forecast
from .rare import part_terminals as part_terminals
