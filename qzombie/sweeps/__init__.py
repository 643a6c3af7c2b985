"""Study files, and running their cases."""
