"""Errors, files and small types that every layer uses."""
