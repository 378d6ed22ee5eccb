"""The base class of our nodes, and the loop that runs them."""
