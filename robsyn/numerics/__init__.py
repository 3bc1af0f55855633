"""Floating-point mechanisms that know nothing of plants or controllers, one of each."""
