"""BCI2000's files."""
