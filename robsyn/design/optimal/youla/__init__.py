"""Mixed H2/H-infinity synthesis as a convex problem in the Youla parameter."""
