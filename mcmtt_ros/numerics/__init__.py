"""Array types, assignment, and compiled kernels with their cache."""
