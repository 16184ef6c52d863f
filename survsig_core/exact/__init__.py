"""Exact results for connectivity, by the frontier method."""
