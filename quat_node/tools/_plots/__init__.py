"""The figures that several commands draw."""
