"""From text to numbers, dates, ages, years and labels."""
