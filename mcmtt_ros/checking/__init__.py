"""Says what is wrong or weak in a scene."""
