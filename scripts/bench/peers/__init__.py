"""Our recommended decoders against the usual tools, under one protocol. See docs/results.md."""
