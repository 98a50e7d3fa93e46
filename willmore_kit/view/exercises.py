"""The answers to the notebooks' exercises."""

import html


def answer(*lines: object) -> None:
    """Show lines of text in a notebook, folded until the reader clicks on them.

    JupyterLab unfolds the output of every cell that it runs, so Run All would give a printed
    answer away.
    """
    from IPython.display import publish_display_data  # slow to load, and only a notebook needs it

    text = "\n".join(map(str, lines))
    folded = f"<details><summary>Answer</summary><pre>{html.escape(text)}</pre></details>"
    publish_display_data({"text/plain": text, "text/html": folded})
