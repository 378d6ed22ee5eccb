# A frame of mcmtt/tracks_deferred, numbered so that a restarted counter takes each exactly once.
# It is internal: its topic is hidden, and it may change.

builtin_interfaces/Time stamp
uint64 run              # differs with each start of the MHT node
uint64 sequence         # counts that run's frames
uint64[] ids            # n
float64[] positions     # n x 2
