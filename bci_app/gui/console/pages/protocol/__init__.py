"""Page 6: a whole session."""
