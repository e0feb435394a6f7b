"""Fitting settings to recordings with known times."""
