"""Where a run's tasks go, and how the run is watched, stopped and resumed."""
