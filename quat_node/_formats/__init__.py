"""What ROS sends and stores, read with no ROS import: messages and parameters."""
