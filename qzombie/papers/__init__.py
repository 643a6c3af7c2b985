"""`qzombie reproduce`: each paper's kinds of figure redrawn, and its claims set against a computation."""
