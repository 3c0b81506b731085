"""Results in words and tables: the summary, the HTML page and exports."""
