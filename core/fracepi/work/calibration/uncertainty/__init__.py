"""How far a fit may be off: its intervals, its predictive bands, and R along the epidemic."""
