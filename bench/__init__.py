"""Benchmarks, and the measurements behind the manual's tables."""
