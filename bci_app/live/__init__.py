"""Runs and protocols, the loop that they run on, and its outputs. No Qt.

Start with `run.py`, which carries out one run, and `loop/loop.py`, which connects its stages.
"""
