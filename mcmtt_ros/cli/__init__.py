"""The `mcmtt` command."""
