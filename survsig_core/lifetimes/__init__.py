"""Lifetime models: for one type, the distribution of the number of components that work.

A new kind is a file with a `Lifetime` subclass, and a line in `registry.KINDS`.
"""
