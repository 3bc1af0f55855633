"""The one optimiser for controllers of a given order or structure, on one plant or a family."""
