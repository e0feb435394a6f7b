"""Ways to check an alignment by eye and by ear."""
