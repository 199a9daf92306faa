"""Files as people save them, read into requests. Nothing here knows HTTP or Redis.

| Step | Where | What comes out |
|---|---|---|
| 1. Cells | `sheets` | A CSV file, a workbook or a DataFrame, as rows of text |
| 2. Tables | `tables` | Each table of a sheet: its titles, its header and its rows |
| 3. What each table is | `kinds` | Positions, terms, prices, calls, quotes or rates, on the valuation date |
| 4. Joins | `joins` | Each position with its terms, its price, its calls and its issuer |
| 5. Typed rows | `rows` | The positions, rates and scenarios of a request |

`named_files` opens the files, `portfolio` takes these steps in turn, `report` gathers what each assumed, and
`cells` says what a cell means.

A batch (`batch`) and an equity history (`history`) are one table each, so they need only the first two steps.
"""

from bondbridge.reader.batch import read_batch_file
from bondbridge.reader.errors import FileError
from bondbridge.reader.sheets.text import decode

__all__ = ["FileError", "decode", "read_batch_file"]
