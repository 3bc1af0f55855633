"""Several loops with a true dead time in each entry of the plant."""
