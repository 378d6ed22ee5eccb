# Ids on mcmtt/tracks that were given wrongly or too early. They change together, as in a swap.

std_msgs/Header header         # of the first frame on mcmtt/tracks that holds the right ids
builtin_interfaces/Time since  # mcmtt/tracks_deferred holds the right ids from this frame on
uint64[] old_ids
uint64[] new_ids               # one for each old id
