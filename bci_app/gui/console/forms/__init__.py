"""A form for any class of settings."""
