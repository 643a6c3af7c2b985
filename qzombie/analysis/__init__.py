"""Equilibria, stability, R0, thresholds and existence, from a model's declaration alone."""

from qzombie.analysis.response import final_state, time_to_fall
from qzombie.analysis.summary import Analysis, analyze
from qzombie.analysis.thresholds import threshold

__all__ = ["Analysis", "analyze", "final_state", "threshold", "time_to_fall"]
