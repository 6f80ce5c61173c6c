"""What makes and checks the manual's commands, pictures and tables."""
