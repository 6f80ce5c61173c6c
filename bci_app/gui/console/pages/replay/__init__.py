"""Page 7: a recording, played back."""
