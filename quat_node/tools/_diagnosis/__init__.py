"""What `check` concludes from a recorded IMU stream."""
