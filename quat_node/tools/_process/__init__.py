"""`process`: imu_node's pipeline over a bag."""
