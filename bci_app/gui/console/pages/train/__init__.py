"""Page 5: from recordings to a model."""
