"""The answers to the notebooks' exercises."""

import html


def answer(*lines: object) -> None:
    """Show the answer to an exercise in a notebook, folded until the reader clicks on it.

    JupyterLab unfolds the output of every cell that it runs, so Run All would reveal a printed
    answer.

    Args:
        *lines: The lines of the answer.

    Example:
        >>> import willmore_kit as wk
        >>> wk.view.answer("The radius is 0.5.")  # doctest: +SKIP
    """
    from IPython.display import publish_display_data  # slow to load, and only a notebook needs it

    text = "\n".join(map(str, lines))
    folded = f"<details><summary>Answer</summary><pre>{html.escape(text)}</pre></details>"
    publish_display_data({"text/plain": text, "text/html": folded})
