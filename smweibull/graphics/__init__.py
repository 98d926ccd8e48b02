"""Arrays in, figures out. matplotlib is imported here alone, and only when a plot is drawn."""
