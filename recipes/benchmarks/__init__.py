"""The sections of recipes/benchmark.py."""
