from .orders import random_orders as random_orders
