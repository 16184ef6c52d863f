"""Structure functions: which states of a system count as working."""
