# What a re-identification model made of k of one camera's tracklets. It can identify a person.
# Sent after the tracklets of each frame, also when k is 0, and only if the parameter reid_model is set.

std_msgs/Header header  # that of the frame's tracklets
int64[] ids             # k; of the tracklets
float32[] vectors       # k x d, each of unit length
