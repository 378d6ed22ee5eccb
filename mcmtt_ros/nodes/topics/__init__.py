"""Publishers and subscriptions that nodes are built from."""
