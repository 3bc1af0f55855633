"""Reads arithmetic and transfer functions from text, which is never run as Python."""
