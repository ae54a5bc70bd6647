"""The built-in closure methods, how any method is applied, and their comparison."""
