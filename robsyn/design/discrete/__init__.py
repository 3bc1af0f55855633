"""H2 and H-infinity synthesis for discrete-time plants."""
