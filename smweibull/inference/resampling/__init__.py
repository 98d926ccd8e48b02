"""Bootstraps: drawing samples like the data, and refitting them."""
