"""Expressions, models, scenarios and the catalogue."""
