# Somebody entered or left a zone, or crossed a line. It is sent once it is certain, so stamps may come out of order.

string ENTER=enter
string LEAVE=leave
string TO_LEFT=to_left
string TO_RIGHT=to_right

std_msgs/Header header  # the capture time of the frame in which it happened, and the world frame
uint64 id               # the person's
string name             # the zone's or line's, in the scene file
string event            # one of the four above; left and right as seen from a line's first point towards its second
float64 dwell           # of a leave: the seconds spent in the zone. Otherwise 0
