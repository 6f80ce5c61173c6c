"""Turns recordings into models, and signal into decisions."""
