"""`solve`, and the checks of its result against the references."""
