"""A run's folder on disk. docs/store.md describes the format."""
