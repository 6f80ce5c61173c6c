"""The parts that all pages are built of."""
