"""One keyboard, text and writer, under four ways to select: matrix, RSVP, c-VEP and SSVEP."""
