"""Step 1: a file or a DataFrame becomes sheets, which are rows of cells that hold text."""
