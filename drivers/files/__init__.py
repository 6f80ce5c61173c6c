"""Recordings on disk: a reader for each family of formats, and the XDF writer."""
