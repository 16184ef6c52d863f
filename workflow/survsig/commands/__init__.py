"""One module for each command: parsing and printing only. `api` loads the rest on first use."""
