"""The probability, however small, that independent link failures part a set of terminals."""
