"""The options of every command that reads or writes a table."""

from pathlib import Path
from typing import Annotated

import typer

TABLE_HELP = "A CSV, TSV, xlsx or Parquet file, or - for standard input."

OptionalTable = Annotated[str | None, typer.Argument(metavar="[TABLE]", help=TABLE_HELP)]
Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write a .csv, .tsv, .xlsx or .parquet."),
]
DecimalMark = Annotated[
    str | None, typer.Option("--decimal", metavar="MARK", help="The table's decimal mark, . or ,")
]
Encoding = Annotated[
    str | None, typer.Option("--encoding", metavar="NAME", help="The table's text encoding.")
]
Sheet = Annotated[
    str | None, typer.Option("--sheet", metavar="NAME", help="The sheet of a workbook to read.")
]
