"""Aligning many pairs of score and recording, on local cores or on a cluster."""
