"""Measurements of speed, memory and trustworthiness. docs/performance.md has the current figures."""
