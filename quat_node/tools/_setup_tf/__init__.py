"""`setup-tf`: tf2_msgs for the ROS wheels."""
