"""The closed loop, its recorder, and the study folder. No Qt."""
