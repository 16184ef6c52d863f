from .orders import random_orders as random_orders
from .shocks import shock_indices as shock_indices
