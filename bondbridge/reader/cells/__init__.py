"""What the text of a cell means in its column: a number, a date, a word or a list."""
