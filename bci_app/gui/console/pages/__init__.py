"""The console's pages, each with its own parts."""
