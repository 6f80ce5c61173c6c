"""Gets samples and markers in and out."""
