"""The experimenter's console: a page a step, over the same session code as the command line."""
