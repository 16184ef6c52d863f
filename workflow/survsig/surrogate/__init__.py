"""Fit a model to a stored signature, and keep it beside it."""
