"""Batches of closed loops in floating point, whatever family they came from, and their scores."""
