# Everybody at one time. Sent for every frame, also when nobody is there.

std_msgs/Header header  # the capture time, and the world frame
Track[] tracks
