"""Samples or key presses to onset and spectral activations. No I/O, no threads, no clock."""

from follower.features.filterbank import Filterbank

__all__ = ["Filterbank"]
