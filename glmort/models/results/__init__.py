"""What a fit can give: predictions, intervals, tests, tables, summaries and plots."""
