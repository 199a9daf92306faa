"""Files as people save them, read into requests. Nothing here knows HTTP or Redis.

| Step | Where | What comes out |
|---|---|---|
| 1. Cells | `sheets` | A CSV file, a workbook or a DataFrame, as rows of text |
| 2. Tables | `tables.blocks` | Each table of a sheet: its titles, its header and its rows |
| 3. What each table is | `portfolio.kinds` | Positions, terms, prices, quotes or rates, by its columns |
| 4. Typed rows | `tables.table`, `cells` | The rows of one date, with a value for each field |
| 5. Joins | `portfolio.securities`, `portfolio.issuers` | Each position with its terms, price and issuer |

A batch (`batch`) and an equity history (`history`) are one table each, so they need only steps 1, 2 and 4.
"""

from bondbridge.reader.batch import read_batch_file
from bondbridge.reader.errors import FileError
from bondbridge.reader.sheets.text import decode

__all__ = ["FileError", "decode", "read_batch_file"]
