"""Stream logic that knows no ROS and reads no clock."""
