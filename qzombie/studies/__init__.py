"""Names that were released here, and keep working."""

from qzombie.studies import fitting

__all__ = ["fitting"]
