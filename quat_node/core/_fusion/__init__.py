"""An attitude from gyro and acceleration, with their aids."""
