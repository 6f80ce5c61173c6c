"""Causal filters, spatial filters and the other arithmetic that decoders share."""
