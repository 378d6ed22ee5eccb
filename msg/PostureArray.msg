# The posture of everybody in the TrackArray that has the same stamp. It is an estimate, and no fall alarm.

uint8 UNKNOWN=0
uint8 STANDING=1
uint8 SEATED=2
uint8 LYING=3

std_msgs/Header header
uint64[] ids      # those of the tracks, in their order
uint8[] postures  # one for each
