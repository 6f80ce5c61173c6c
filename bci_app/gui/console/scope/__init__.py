"""The scrolling view of the signal."""
