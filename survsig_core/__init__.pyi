from .products import largest_product as largest_product
