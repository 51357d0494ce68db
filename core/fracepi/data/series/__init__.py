"""From dated cells to one count for each date and name."""
