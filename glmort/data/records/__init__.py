"""Individual records, and their split into exposure by age and year."""
