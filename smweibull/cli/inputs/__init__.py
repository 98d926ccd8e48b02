"""From a file and the flags that name its columns to a model's arguments; see `columns.load`."""
