# What a lossless replay sends for one frame, so that the nodes can wait for exactly that and need no clock.

std_msgs/Header header  # the stamp that all messages of the frame carry
string[] cameras        # those that have detections
string[] images         # those of them whose tracklet node gets an image too
