"""The NIRS half of the `hybrid` decoder."""
