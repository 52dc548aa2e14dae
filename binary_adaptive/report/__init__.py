"""Results as words, plots and HTML."""
