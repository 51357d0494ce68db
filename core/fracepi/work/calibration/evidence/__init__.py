"""Whether a fractional order is real, or stands in for something that a classical model can have too."""
