"""The forward recurrence within a beam, the search of the whole score, and back pointers."""
