"""How R0 or an outcome depends on a model's numbers: at one point, and over ranges."""
