"""From the bytes of a file, or from a frame, to grids and sheets of text."""
