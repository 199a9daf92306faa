"""Step 2: the tables in a sheet, each with a header that is matched to a layout, and typed rows."""
