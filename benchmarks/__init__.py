"""Measures accuracy and speed. Run `make bench`, or `python -m benchmarks --help`."""
