"""What `make bench` runs. Each measure yields what it measured, the figure, and whether its target is met."""
