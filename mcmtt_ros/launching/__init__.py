"""Which nodes run, for `ros2 launch` and `mcmtt live` alike."""
