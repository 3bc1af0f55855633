"""Tunes several loops at once: a P, PI, PD or PID in each, or a full matrix of them."""
