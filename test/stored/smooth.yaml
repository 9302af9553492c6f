# Every parameter that smooth_node had in 0.1.0, off its default.
smooth_node:
  ros__parameters:
    max_angular_speed: "30 deg/s"
    max_angular_acceleration: 2
    max_angular_jerk: "900 deg/s^3"
    max_linear_speed: 0.1
    max_linear_acceleration: 0.5
    max_linear_jerk: 5.0
    time_constant: 0.05
    rate: 50
    start_from: measured
    timeout: 1.5
    child_frame: tool
    setpoint_type: Pose
    measured_type: Odometry
    executor: stock
