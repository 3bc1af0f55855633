"""Proofs and witnesses for several loops with a true dead time in each entry of the plant."""
