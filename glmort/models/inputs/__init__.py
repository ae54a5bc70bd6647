"""What a model is fitted on: the rows used, their columns, and any reference table."""
