"""What a decoder is asked, and how its answers are scored: one module a kind of question."""
