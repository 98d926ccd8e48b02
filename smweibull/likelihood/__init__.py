"""The one likelihood of every family and kind of censoring, and the search for its maximum."""
