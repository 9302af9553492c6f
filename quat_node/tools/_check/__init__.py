"""`check`: what is wrong with an IMU stream, and the parameters that repair it."""
