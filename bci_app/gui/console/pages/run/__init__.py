"""Page 4: one run."""
