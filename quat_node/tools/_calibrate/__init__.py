"""`calibrate`: one recording in, a parameter file out."""
