"""Shapes, scripts, common passages, and the player that times them."""
