"""Runs sessions and shows them."""
