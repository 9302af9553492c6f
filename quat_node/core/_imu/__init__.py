"""The IMU pipeline, one file a step."""
