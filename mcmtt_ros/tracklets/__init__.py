"""One camera: boxes and images in, tracklets out."""
