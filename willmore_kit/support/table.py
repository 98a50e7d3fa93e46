"""A small table that shows as text or HTML and saves as CSV."""

from __future__ import annotations

import csv
import html
from collections.abc import Iterable, Iterator, Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from . import latex
from .files import FilePath, write_bytes

if TYPE_CHECKING:
    import pandas


class Table:
    """Named columns. Floats show to ``digits`` significant digits, and are saved in full.

    >>> Table(["N", "error"], [(32, 0.012345), (64, 0.0030864)], digits=2)
    N   error
    32  0.012
    64  0.0031
    """

    def __init__(
        self, columns: Sequence[str], rows: Iterable[Sequence[Any]], digits: int = 5
    ) -> None:
        self.columns = tuple(columns)
        self.rows = [tuple(row) for row in rows]
        self._digits = digits
        if any(len(row) != len(self.columns) for row in self.rows):
            raise ValueError(f"Each row must have one value for each of {self.columns}.")

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[str]:
        """The names of the columns, as for a dict or a DataFrame. The rows are ``rows``."""
        return iter(self.columns)

    def __getitem__(self, column: str) -> list[Any]:
        """The values of one column."""
        if column not in self.columns:
            raise KeyError(f"No column {column!r}. The columns are {self.columns}.")
        place = self.columns.index(column)
        return [row[place] for row in self.rows]

    def keys(self) -> tuple[str, ...]:
        """Return the names of the columns, so that ``dict(table)`` works."""
        return self.columns

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        """Refuse, because NumPy and pandas would otherwise take the column names for the data."""
        raise TypeError("A Table is not an array. Use table.to_pandas(), or np.array(table.rows).")

    def to_pandas(self) -> pandas.DataFrame:
        """Return the table as a pandas DataFrame."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_pandas needs pandas. Install it: pip install pandas") from None
        return pandas.DataFrame(self.rows, columns=list(self.columns))

    def to_csv(self, path: FilePath) -> None:
        """Write the table as UTF-8 CSV."""
        lines: list[str] = []
        rows = ([_inert(cell) for cell in row] for row in (self.columns, *self.rows))
        # csv quotes the characters of its line ending, so that must hold both CR and LF.
        writer = csv.writer(SimpleNamespace(write=lines.append), lineterminator="\r\n")
        writer.writerows(rows)
        write_bytes(path, "".join(f"{line[:-2]}\n" for line in lines).encode())

    def to_latex(self) -> str:
        """A ``tabular`` for the package booktabs. Text is escaped, and numbers are set right."""
        is_numeric = [
            any(latex.is_number(row[i]) for row in self.rows) for i in range(len(self.columns))
        ]
        alignment = "".join("r" if numeric else "l" for numeric in is_numeric)
        head, *body = (
            " & ".join(latex.cell(value, self._digits) for value in row) + r" \\"
            for row in (self.columns, *self.rows)
        )
        lines = [r"\toprule", head, r"\midrule", *body, r"\bottomrule"]
        return "\n".join([rf"\begin{{tabular}}{{{alignment}}}", *lines, r"\end{tabular}", ""])

    def _cells(self) -> list[list[str]]:
        def shown(value: Any) -> str:
            if latex.is_float(value):
                return f"{latex.shortest(value):.{self._digits}g}"
            return "" if value is None else str(value)

        return [[shown(value) for value in row] for row in (self.columns, *self.rows)]

    def __repr__(self) -> str:
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)

    def _repr_html_(self) -> str:
        def line(row: list[str], tag: str) -> str:
            cells = (f'<{tag} style="text-align:left">{html.escape(c)}</{tag}>' for c in row)
            return f"<tr>{''.join(cells)}</tr>"

        head, *body = self._cells()
        rows = "\n".join(line(row, "td") for row in body)
        return (
            f'<table class="mathjax_ignore tex2jax_ignore"><thead>{line(head, "th")}</thead>\n'
            f"<tbody>{rows}</tbody></table>"
        )


def _inert(cell: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    if isinstance(cell, str) and (
        cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    ):
        try:
            float(cell)
        except ValueError:
            return f"'{cell}"
    return cell
