"""Responses in time: how they are stepped, and what is measured on them."""
