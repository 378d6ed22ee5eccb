# One person at one time. Metres and seconds.

uint64 id                       # stays the same while the person is tracked
geometry_msgs/Point position    # of the feet; z is 0
geometry_msgs/Vector3 velocity
float64[4] covariance           # of the position: xx, xy, yx, yy
float64 height

string[] cameras                # those that see the person; none while hidden
float32[] boxes                 # 4 for each of them: left, top, width, height, in the pixels of the calibration
