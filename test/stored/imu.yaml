# Every parameter that imu_node had in 0.1.0, off its default.
/**/imu_node:
  ros__parameters:
    input_world: ned
    input_axes: frd
    input_order: wxyz
    input_inverted: true
    acceleration_unit: g
    angular_velocity_unit: deg/s
    orientation_stddev: "2 deg"
    angular_velocity_stddev: 0.01
    linear_acceleration_stddev: 1
    orientation_covariance_axes: body
    orientation_source: message
    use_mag: true
    declination: "-3.5 deg"
    remove_gyro_bias: true
    target_frame: base_link
    mount_roll: "90 deg"
    mount_pitch: 0
    mount_yaw: -0.5
    remove_gravity: true
    gravity: 9.81
    reject_spikes: true
    tare_on_start: heading
    publish_tf: false
    world_frame: level
    tf_parent: world
    executor: stock
