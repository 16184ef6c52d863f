"""The dimensions of a signature. Each type of component has one axis."""
