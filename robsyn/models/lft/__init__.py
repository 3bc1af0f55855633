"""Searches for a linear fractional transformation of a family that repeats each parameter as seldom as it can."""
