"""Text and a table in, named arrays out."""
