"""`demo`: the real nodes on a simulated robot, or on a recording."""
