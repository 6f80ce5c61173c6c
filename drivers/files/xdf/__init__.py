"""XDF: our own recordings, and those of other recorders."""
