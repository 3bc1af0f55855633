"""The controller of the adaptive cascade, and its parts."""
