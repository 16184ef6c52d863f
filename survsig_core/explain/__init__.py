"""One moment: which components matter, which cuts are likely, and who loses supply."""
