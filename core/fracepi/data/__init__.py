"""Reported counts: reading them from files, judging them, and merging them."""
