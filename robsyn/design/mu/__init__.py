"""Mu-synthesis: a few D-K steps give the starts, and the controller and the scalings are then tuned together."""
