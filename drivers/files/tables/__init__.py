"""Recordings as text tables."""
