"""Spellers whose keys all flicker at once, each in its own way: `cvep` and `ssvep`."""
