"""Page 3: the electrodes."""
