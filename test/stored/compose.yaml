# Every parameter that compose_node had in 0.1.0, off its default.
/**:
  ros__parameters:
    max_wait: 0.2
    max_age: 1000000000
    use_b: false
    invert_a: true
    invert_b: true
    offset_roll: "90 deg"
    offset_pitch: 0.1
    offset_yaw: -1
    offset_x: 0.1
    offset_y: -0.2
    offset_z: 1
    parent_frame: map
    child_frame: camera
    a_type: Odometry
    b_type: Imu
    executor: stock
