"""Pictures of tracks: a top-down map beside the camera views, and a heat map."""
