"""The arithmetic of the offline analyses. No decision depends on it, so it may look ahead."""
