# For robots: wait little for anything, and drop old frames early.
/**:
  ros__parameters:
    camera_wait: 0.1
    image_wait: 0.03
    max_backlog: 0.15
