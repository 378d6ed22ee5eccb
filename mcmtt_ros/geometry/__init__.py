"""Camera models, the ground plane and the tracked area."""
