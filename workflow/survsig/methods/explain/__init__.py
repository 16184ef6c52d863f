"""`[explain]`: the last stage of a run. docs/explain.md describes its methods."""
