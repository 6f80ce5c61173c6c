"""A simulated participant, who reacts to markers. It proves plumbing, not accuracy."""
