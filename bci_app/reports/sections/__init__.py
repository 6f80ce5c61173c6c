"""The parts of a report on one recording."""
