"""`nansei separate` and `nansei site`."""
