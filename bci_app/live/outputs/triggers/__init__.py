"""Hardware triggers: a run's markers go to a trigger box, and are timed by their return."""
