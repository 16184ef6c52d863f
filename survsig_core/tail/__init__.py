"""Tiny values of 1 - Phi: by enumerating the states with few failures, and by splitting."""
