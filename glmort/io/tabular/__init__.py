"""Finding the table in a grid of text, what its columns mean, and its long form."""
