"""From a sheet to numbers by age, year and population, and what those numbers measure."""
