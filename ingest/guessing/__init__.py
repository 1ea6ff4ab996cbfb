"""Working out what a file holds when no configuration describes it."""
