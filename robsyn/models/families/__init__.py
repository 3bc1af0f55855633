"""The kinds of linear plant, one to a file, and the `Family` that they share."""
