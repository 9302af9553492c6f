"""Running nodes, as the tools start, feed and hear them."""
