"""From a checked study to a finished folder: choose, forecast, and drive the steps."""
