"""`Solution`, its statistics and its own plot."""
