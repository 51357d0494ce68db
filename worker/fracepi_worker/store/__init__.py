"""Everything that is kept in Redis. No key is spelled outside this package."""
