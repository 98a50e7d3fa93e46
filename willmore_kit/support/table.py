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
    """A table with named columns, which displays as text or HTML.

    ``table["name"]`` is a column, as a list. Iterating gives the names of the columns, as for a
    dict.

    Args:
        columns: The names of the columns.
        rows: The rows, each with one value for each column.
        digits: The significant digits with which floats are displayed. They are saved in full.

    Attributes:
        columns: The names of the columns, as a tuple.
        rows: The rows, as a list of tuples.

    Raises:
        ValueError: If a row has the wrong length.

    Example:
        >>> import willmore_kit as wk
        >>> wk.Table(["N", "error"], [(32, 0.012345), (64, 0.0030864)], digits=2)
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
        """Iterate over the names of the columns, as a dict or a DataFrame does."""
        return iter(self.columns)

    def __getitem__(self, column: str) -> list[Any]:
        """Return the values of one column."""
        if column not in self.columns:
            raise KeyError(f"No column {column!r}. The columns are {self.columns}.")
        index = self.columns.index(column)
        return [row[index] for row in self.rows]

    def keys(self) -> tuple[str, ...]:
        """Return the names of the columns, so that ``dict(table)`` works.

        Returns:
            The names, in order.

        Example:
            >>> import willmore_kit as wk
            >>> dict(wk.Table(["N"], [(32,), (64,)]))
            {'N': [32, 64]}
        """
        return self.columns

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        """Refuse, because NumPy and pandas would otherwise take the column names for the data."""
        raise TypeError("A Table is not an array. Use table.to_pandas(), or np.array(table.rows).")

    def to_pandas(self) -> pandas.DataFrame:
        """Convert the table to a pandas DataFrame.

        Returns:
            A new DataFrame with the same columns and rows.

        Raises:
            ImportError: If pandas, which is optional, is not installed.

        Example:
            >>> import willmore_kit as wk
            >>> wk.Table(["N"], [(32,), (64,)]).to_pandas().shape
            (2, 1)
        """
        try:
            import pandas
        except ImportError:
            raise ImportError("to_pandas needs pandas. Install it: pip install pandas") from None
        return pandas.DataFrame(self.rows, columns=list(self.columns))

    def to_csv(self, path: FilePath) -> None:
        """Write the table as a CSV file in UTF-8, with floats in full precision.

        Args:
            path: The file to write. An existing one is replaced.

        Raises:
            OSError: If the file cannot be written.

        Example:
            >>> import willmore_kit as wk
            >>> wk.Table(["N"], [(32,), (64,)]).to_csv("table.csv")
        """
        lines: list[str] = []
        rows = ([_escape_formula(cell) for cell in row] for row in (self.columns, *self.rows))
        # csv quotes the characters of its line ending, so that must hold both CR and LF.
        writer = csv.writer(SimpleNamespace(write=lines.append), lineterminator="\r\n")
        writer.writerows(rows)
        write_bytes(path, "".join(f"{line[:-2]}\n" for line in lines).encode())

    def to_latex(self) -> str:
        """Return the table as a LaTeX ``tabular`` for the package booktabs.

        Returns:
            The LaTeX source. Text is escaped, and columns of numbers are aligned to the right.

        Example:
            >>> import willmore_kit as wk
            >>> wk.Table(["N"], [(32,)]).to_latex().splitlines()[0]
            '\\\\begin{tabular}{r}'
        """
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


def _escape_formula(cell: Any) -> Any:
    """Prefix text with an apostrophe if a spreadsheet would run it as a formula."""
    if isinstance(cell, str) and (
        cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    ):
        try:
            float(cell)
        except ValueError:
            return f"'{cell}"
    return cell
