"""Measurements of speed, memory and trustworthiness. docs/reference/performance.md has the current figures."""
