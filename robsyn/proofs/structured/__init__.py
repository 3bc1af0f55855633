"""Structured uncertainty: proofs by D and G scalings, the search for a witness, and bounds on mu."""
