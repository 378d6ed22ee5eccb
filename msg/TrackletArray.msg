# The newest box of each of one camera's n tracklets. Sent for every frame, also when n is 0.
# A message is complete in itself: any other may be lost.

std_msgs/Header header  # the capture time, and the camera's optical frame
string camera           # its name in the scene file
uint64 sequence         # counts a node's messages from 0, so that a receiver can count losses

int64[] ids             # n; a tracklet keeps its id, and no other of this camera ever gets it
float32[] boxes         # n x 4: left, top, width, height, in the pixels of the calibration
float32[] confidences   # n; the detector's scores, -1 for none
uint32[] sources        # n; the place of each box among the detections of a wanted class
float32[] appearance    # n x d colour descriptors; empty without an image
