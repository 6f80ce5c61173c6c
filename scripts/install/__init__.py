"""Checks of an installation, and the renewal of the tested versions."""
