"""Fractional operators, their memory, meshes and schemes."""
