"""Users' formulas: the parser, their graph and its compiled interpreter."""
