"""What the nodes report on /diagnostics."""
