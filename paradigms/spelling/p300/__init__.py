"""The spellers that flash their symbols."""
