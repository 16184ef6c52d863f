"""One module per command. Each imports what is slow to load only once it runs."""
