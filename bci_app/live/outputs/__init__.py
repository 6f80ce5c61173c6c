"""All that leaves a run: LSL, triggers, sound and speech."""
