"""Optimizers. Each moves the variables of one `Objective` until that ends the search."""
