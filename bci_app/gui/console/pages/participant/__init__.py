"""Page 1: the study, its participants, and their runs and models."""
