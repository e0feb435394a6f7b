"""Measuring accuracy and speed on a corpus, and how time and memory scale on generated music."""
