"""`nansei flow`: a chain of commands."""
