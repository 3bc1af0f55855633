"""Loops in which the plant and the controller share one period."""
