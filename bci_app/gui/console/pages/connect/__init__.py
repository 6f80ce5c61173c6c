"""Page 2: the source."""
