"""The paper's figures against committed values, and the text that nbval sees of a figure."""

import json

import numpy as np
import pytest
from figure_data import REFERENCE, contents

import willmore_kit as wk
from willmore_kit import view


@pytest.mark.slow
@pytest.mark.parametrize("number", wk.paper.FIGURES)
def test_a_figure_and_its_table_have_the_reference_values(number):
    """If a figure is meant to change, look at it, and then run `make references`."""
    expected = json.loads(REFERENCE.read_text(encoding="utf-8"))[str(number)]
    found = contents(number)
    assert list(found) == list(expected)
    for name, value in expected.items():
        if isinstance(value, str):
            assert found[name] == value, name
        else:
            round_off = 1e-11 + 1e-7 * np.abs(value[1:]).max()
            assert found[name] == pytest.approx(value, rel=1e-6, abs=round_off), name


def lines(**arguments):
    data = {"rising": ([1, 2, 3], [0.125, 2, 30]), "noise": ([1, 2, 3], [1e-16, -3e-15, 0])}
    return view.plot_lines(data, **{"xlabel": "t", "ylabel": "B"} | arguments)


def test_the_text_of_a_figure():
    assert repr(lines()).splitlines() == [
        "Figure",
        '  Axes x "t", y "B"',
        '    legend "rising", "noise"',
        '    line "rising": 3 points (1, 0.1) (2, 2) (3, 30)',
        '    line "noise": 3 points (1, <1e-10) (2, <1e-10) (3, <1e-10)',
    ]
    assert "(timing, 0.1)" in repr(lines(xlabel="seconds"))


def test_the_text_follows_the_artists_and_not_the_arguments():
    figure = lines()
    ax = figure.axes[0]
    ax.legend(ax.lines[::-1], ["rising", "noise"])
    ax.lines[0].set_ydata([7, 8, 9])
    assert 'line "noise": 3 points (1, 7) (2, 8) (3, 9)' in repr(figure)


def test_the_text_does_not_change_with_rounding():
    curve = wk.curves.rectangle(2.25, 1.01)  # its coordinates are ties at three digits
    texts = {repr(view.plot_curves(curve * (1 + error) + error)) for error in (-1e-13, 0, 1e-13)}
    assert len(texts) == 1
    assert "depends on rounding" in repr(wk.paper.runs(3).plot())
