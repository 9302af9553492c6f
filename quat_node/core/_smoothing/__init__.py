"""Setpoints in, a motion within limits out."""
