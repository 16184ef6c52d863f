"""The splitting of format 1, kept as it was so that runs begun then continue to the same bits."""
