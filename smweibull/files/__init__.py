"""Reading a table from a text file or a workbook, as people really save them.

`reading` runs these steps:

1. `decoding` and `delimited`, or else `workbook`, turn the file into a `Grid` of text cells.
2. `layout` finds the table in that grid, with the help of `header` and `totals`.
3. `table` converts a column when it is asked for, with `numbers`, `units` and `dates`.

`clean` is a faster path for long CSV files that need none of this.
"""
