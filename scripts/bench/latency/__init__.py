"""The loop's latency, beside a bare relay and MNE-LSL."""
