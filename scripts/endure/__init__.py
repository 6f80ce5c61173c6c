"""Checks that the program outlasts kills, cuts, damage and hours of use."""
