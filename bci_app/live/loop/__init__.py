"""The threads of the running loop, and their stages. Start with `loop.py`."""
