"""Eye and muscle activity that follows the class: how to find it, and how to undo that link."""
