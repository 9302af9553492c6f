# imu_node parameters for /imu, from `quat_node check`.
# A parameter that is commented out is a suggestion, which the data does not prove.
/**:
  ros__parameters:

    # Gravity reads 1, where it should be 9.81 m/s^2: the unit is g.
    acceleration_unit: "g"

    # The gyro reads 57.3 times the orientation's rate of turn, and a radian is 57.3 degrees.
    angular_velocity_unit: "deg/s"
