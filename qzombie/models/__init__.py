"""Models, scenarios and the catalogue."""
