"""Tables, summaries and plots, as functions of a fit."""
