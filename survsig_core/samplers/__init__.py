"""Ways to choose the states that a structure function is asked about."""
