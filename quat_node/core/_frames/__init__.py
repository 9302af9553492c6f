"""Frames, their tree, and poses aligned in time, composed and applied."""
