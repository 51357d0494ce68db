"""How much one request may ask for. docs/api.md states these to users."""

MAX_STEPS = 10_000_000
MAX_DAYS = 100_000
MAX_ROWS = 200_000
MAX_PIECES = 500
MAX_FREE = 100
MAX_STARTS = 256
MAX_OBSERVED = 20
