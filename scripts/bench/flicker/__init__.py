"""The flicker spellers on real recordings."""
