"""Tiny values of 1 - Phi, by splitting along the lattice."""
