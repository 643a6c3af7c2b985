"""Readout correction and zero-noise extrapolation, and telling bias from shot noise."""
