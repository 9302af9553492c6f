"""The ROS 2 nodes, and the parts that they share."""
