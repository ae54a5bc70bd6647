"""The public readers, and the formats that have a layout of their own."""
