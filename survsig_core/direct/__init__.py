"""R(t) for one set of lifetimes, without a signature."""
