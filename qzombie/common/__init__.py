"""Errors, files and arrays: nothing that knows the subject."""
