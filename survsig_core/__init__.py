"""The mathematics of survsig: arrays in, arrays out. Nothing here is public."""
