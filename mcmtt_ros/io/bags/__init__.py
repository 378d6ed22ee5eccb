"""rosbag2 bags as recordings, without ROS."""
