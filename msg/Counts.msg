# The state of all zones and lines, in the order of the scene file. Totals run from the start of the counter node.

std_msgs/Header header  # the capture time of the newest frame counted, and the world frame

string[] zones
uint32[] occupancy      # for each zone: the people in it
uint64[] entered        # for each zone: the total

string[] lines
uint64[] to_left        # for each line: the totals
uint64[] to_right
