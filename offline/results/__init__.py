"""A match as rows at each level, on the time line that was played."""
