"""Text tables. Every case asserts the right points, or a refusal that names its remedy."""

import io

import numpy as np
import pytest
from rough import rough_curve

import willmore_kit as wk
from willmore_kit import curves

A = np.round(curves.paper_curve(24) * 40 + [60, 50], 2)
B = np.round(curves.ellipse(9, 5, 16) + [200, 50], 2)
PIXELS = np.round(A * 3)


def rows(form="{x},{y}", points=A, first=0):
    return "".join(form.format(x=x, y=y, i=i) + "\n" for i, (x, y) in enumerate(points, first))


def across(values, separator="\t"):
    return separator.join(f"{value:g}" for value in values) + "\n"


def commas(text):
    return text.replace(".", ",")


def read(text, **options):
    file = io.BytesIO(text if isinstance(text, bytes) else text.encode())
    file.name = "cell.csv"
    return wk.read_curves(file, **options)


def with_line(line, at, text=None):
    lines = (text or rows()).splitlines()
    return "\n".join([*lines[:at], line, *lines[at:]])


ONE = {
    "plain": rows(),
    "tabs": rows("{x}\t{y}"),
    "padded tabs": rows("{x}\t\t{y}"),
    "aligned": rows("  {x:9.3f} {y:9.3f}"),
    "comma and space": rows("{x}, {y}"),
    "pipes": rows("{x}|{y}"),
    "trailing separator": "x;y;\n" + rows("{x};{y};"),
    "exponents": rows("{x:.6e} {y:.6e}").replace("e+", "D+"),
    "decimal commas": commas(rows("{x};{y}")),
    "decimal commas, three places": commas(rows("{x:.3f}\t{y:.3f}")),
    "decimal commas, spaces": commas(rows("{x} {y}")),
    "decimal commas, quoted": commas(rows('"{x}"@"{y}"')).replace("@", ","),
    "sep line": "sep=;\nx;y\n" + rows("{x};{y}"),
    "utf-8 mark": ("x,y\n" + rows()).encode("utf-8-sig"),
    "mark on a number": rows().encode("utf-8-sig"),
    "utf-16": ("y\tx\n" + rows("{y}\t{x}")).encode("utf-16"),
    "utf-16 without a mark": rows().encode("utf-16-be"),
    "cp1252": ("Y (µm);X (µm)\n" + rows("{y};{x}")).encode("cp1252"),
    "shift-jis": ("細胞\n" + rows()).encode("shift-jis"),
    "CRLF": rows().replace("\n", "\r\n"),
    "CR": rows().replace("\n", "\r"),
    "double spaced": rows().replace("\n", "\r\r\n"),
    "titles": "Cell 12 of plate 3\nmade 2024-01-05\n\nx y\n" + rows("{x} {y}"),
    "title with a number": "NACA 2412\n" + rows("{x} {y}"),
    "comments": with_line("# a note, 1, 2", 7, "% made by us\n" + rows()),
    "trailing comment": rows().replace("\n", " # tip\n", 1),
    "commented header": "# y x\n" + rows("{y} {x}"),
    "header then units": "Y,X\nmm,mm\n" + rows("{y},{x}"),
    "units with spaces": "y (um) x (um)\n" + rows("{y} {x}"),
    "names with spaces": "Y position  X position\n" + rows("{y} {x}"),
    "long names": "PosY [px],t,PosX [px]\n" + rows("{y},{i},{x}"),
    "errors beside": "x,x_err,y,y_err\n" + rows("{x},{y},{y},{x}"),
    "latitude first": "lat,lon\n" + rows("{y},{x}"),
    "named index": "n,x,y\n" + rows("{i},{x},{y}"),
    "id that counts points": "id,x,y\n" + rows("{i},{x},{y}"),
    "hash index": "#,y,x\n" + rows("{i},{y},{x}"),
    "pandas": ",x,y\n" + rows("{i},{x},{y}"),
    "pandas without names": ",0,1\n" + rows("{i},{x},{y}"),
    "R": '"y" "x"\n' + rows('"{i}" {y} {x}', first=1),
    "bare index": rows("{i} {x} {y}", first=1),
    "index last": rows("{x} {y} {i}"),
    "constant z": rows("{x} {y} 0"),
    "text column": rows("p{i},{x},{y}"),
    "text on both sides": "cell,x,y,note\n" + rows("a,{x},{y},café"),
    "no units": "x,y\n-,-\n" + rows(),
    "a spreadsheet's empty rows": rows() + ",\n" * 2000,
    "sparse notes": "x,y,note\n" + rows("{x},{y},").replace(",\n", ",tip\n", 1),
    "count": "24\n" + rows("{x} {y}"),
    "footer": rows() + "\nEnd of data\n",
    "empty rows": with_line(",", 9, "\n\n" + rows() + "\n\n"),
    "2xN": across(A[:, 0]) + across(A[:, 1]),
    "2xN labelled": "y," + across(A[:, 1], ",") + "x," + across(A[:, 0], ","),
    "2xN numbered": across(range(24)) + across(A[:, 0]) + across(A[:, 1]),
    "2xN after an id": across([7, *A[:, 0], A[0, 0]]) + across([3, *A[:, 1], A[0, 1]]),
    **{f"stray blank {at}": with_line("", at) for at in range(1, 24)},
}


@pytest.mark.parametrize("name", ONE)
def test_one_outline(name):
    (curve,) = read(ONE[name])
    assert curve == pytest.approx(A)


TWO = {
    "blank line": rows(points=B) + "\n" + rows(),
    "blank line and a stray one": rows(points=B) + "\n" + with_line("", 10),
    "titles": "Cell 1\n" + rows("{x} {y}", B) + "\nCell 2\n" + rows("{x} {y}"),
    "repeated header": "x,y\n" + rows(points=B) + "x,y\n" + rows(),
    "comment between": "# cell 1\n" + rows(points=B) + "# cell 2\n" + rows(),
    "id": "cell_id,point_id,x,y\n" + rows("7,{i},{x},{y}", B) + rows("3,{i},{x},{y}"),
    "text id": "x,y,name\n" + rows("{x},{y},left", B) + rows("{x},{y},right"),
    "unnamed id": rows("1 {x} {y}", B) + rows("2 {x} {y}"),
    "restarting index": "n,x,y\n" + rows("{i},{x},{y}", B) + rows("{i},{x},{y}"),
    "row pairs": across(B[:, 0]) + across(B[:, 1]) + "\n" + across(A[:, 0]) + across(A[:, 1]),
}


@pytest.mark.parametrize("name", TWO)
def test_two_outlines(name):
    large, small = read(TWO[name])
    assert large == pytest.approx(A)
    assert small == pytest.approx(B)


def test_coarse_and_concentric_outlines():
    def check(*pair):
        found = read(rows(points=pair[0]) + "\n" + rows(points=pair[1]))
        assert [curve.tolist() for curve in found] == [curve.tolist() for curve in pair]

    square = np.array([(0, 0), (10, 0), (10, 10), (0, 10)])
    check(square, square / 2 + [11, 0])
    for pair in ((square, square / 5 + 2), (A, (A - 55) * 0.97 + 55)):
        with pytest.warns(UserWarning, match="2 outlines that touch"):
            check(*pair)
    assert read(with_line("", 2, rows(points=square)))[0].tolist() == square.tolist()


def test_thousands():
    text = rows("{x:,.1f};{y:,.1f}", A * 100)
    for spelled in (text, text.translate(str.maketrans(".,", ",.")), text.replace(",", "\u202f")):
        assert read(spelled)[0] == pytest.approx(A * 100)


def test_airfoil_in_two_surfaces():
    x = np.linspace(0, 1, 9)
    upper, lower = (np.column_stack([x, h * np.sqrt(x) * (1.1 - x)]) for h in (0.2, -0.1))
    surfaces = rows("{x} {y}", upper) + "\n" + rows("{x} {y}", lower)
    (curve,) = read("A 12 foil\n 9. 9.\n\n" + surfaces)
    assert curve == pytest.approx(np.vstack([upper[::-1], lower[1:]]))
    assert read(surfaces)[0] == pytest.approx(curve)


INTERLEAVED = "".join(f"1,{x},{y}\n2,{x / 9},{y / 9}\n" for x, y in A)
AMBIGUOUS = {
    "three columns": (rows("{x},{y},{y}"), "columns=", {"columns": (0, 1)}, A),
    "wide": ("x1,y1,x2,y2\n" + rows("{y},{x},{x},{y}"), "columns=", {"columns": ("x2", "y2")}, A),
    "polar": ("r,theta\n" + rows(), "polar", {"columns": (0, 1)}, A),
    "count and dimension": ("24 2\n" + rows("{x} {y}"), "skip_rows=1", {"skip_rows": 1}, A),
    "count in pixels": (
        "24 2\n" + rows("{x:g} {y:g}", PIXELS),
        "skip_rows=1",
        {"skip_rows": 1},
        PIXELS,
    ),
    "numbered columns": ("0,1\n" + rows(), "skip_rows=1", {"skip_rows": 1}, A),
    "wrong count": ("30\n" + rows(), "skip_rows=1", {"skip_rows": 1}, A),
    "thousands": (rows("{x:,.0f};{y:,.0f}", PIXELS * 5), "decimal=", {"decimal": "."}, PIXELS * 5),
    "thousands by points": (
        rows("{x:,.0f}\t{y:,.0f}", PIXELS * 5).replace(",", "."),
        "decimal=",
        {"decimal": ","},
        PIXELS * 5,
    ),
    "interleaved": ("id,x,y\n" + INTERLEAVED, "group='id'", {"group": "id"}, A),
    "row labels": (
        across([1, *A[:, 0]]) + across([4, *A[:, 1]]),
        "skip_columns=1",
        {"skip_columns": 1},
        A,
    ),
}


@pytest.mark.parametrize("name", AMBIGUOUS)
def test_ambiguous_then_settled(name):
    text, words, options, expected = AMBIGUOUS[name]
    with pytest.raises(wk.CurveError, match=f"cell.csv: .*{words}"):
        read(text)
    assert read(text, **options)[0] == pytest.approx(expected)


@pytest.mark.parametrize("at", [0, 1, 12, 24])
@pytest.mark.parametrize(
    "line",
    [
        "61.5,",
        ",48.5",
        "61.5",
        "61.5,4x",
        "NA,NA",
        "nan,3.5",
        "about 61.5,48",
        "?x,48",
        "#N/A,#N/A",
        "1.5,2.5,3.5",
    ],
)
@pytest.mark.parametrize("header", ["", "x,y\n"])
def test_no_damaged_row_is_dropped(header, line, at):
    with pytest.raises(wk.CurveError, match=f"cell.csv: line {at + 1 + bool(header)}\\b"):
        read(header + with_line(line, at))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("x,y\n", "two numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (rows("{i},cell,{y}"), "counts the rows"),
        ("n,x,y\n" + rows("{i},{x},{y}") + "Mean,60,50\n", "line 26"),
        ("x,y\n" + commas(rows()), "decimal mark is a comma"),
        (with_line("1,5;2,5", 3, rows("{x};{y}")), "line 4.*decimal"),
        (across(A[:, 0]) + across(A[:-3, 1]), "cut short"),
        (rows().encode("utf-16")[:-1], "cut short"),
    ],
    ids=range(9),
)
def test_refusals(text, words):
    with pytest.raises(wk.CurveError, match=f"cell.csv: .*{words}"):
        read(text)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_blank_lines_are_never_misread_and_mostly_read():
    assert sum(map(reads_despite_blank_lines, range(150))) > 75


def reads_despite_blank_lines(seed):
    """One to three uneven outlines, with stray blank lines in them: right, refused or warned of."""
    rng = np.random.default_rng(seed)
    outlines, lines = [], []
    for i in range(rng.integers(1, 4)):
        curve, scale, _ = rough_curve(3 * (seed + 1000 * i) + 2 * (seed % 2))
        some = np.sort(rng.choice(len(curve), rng.integers(8, 80), replace=False))
        outlines.append(wk.as_curve(curve[some] / scale + rng.uniform(0, 4, 2)))
        own = rows(points=outlines[-1]).splitlines()
        for at in rng.integers(0, len(own), rng.integers(0, 3)):
            own.insert(at, "")
        lines += [*own, ""]
    try:
        found = read("\n".join(lines))
    except (wk.CurveError, UserWarning) as error:
        assert "blank_lines=" in str(error) or "order=" in str(error)
        return False
    assert sorted(map(len, found)) == sorted(map(len, outlines)), seed
    return True


@pytest.mark.parametrize("rest", ["lef", "left,", "left,61.5"])
def test_a_named_row_that_is_cut_short_is_no_footer(rest):
    with pytest.raises(wk.CurveError, match="line 26.*cut short"):
        read("cell,x,y\n" + rows("left,{x},{y}") + rest)


@pytest.mark.parametrize("header", ["", "x,y", "Y,X", "NACA 0012", "2000,0"])
@pytest.mark.parametrize(
    ("separator", "digits", "end"),
    [(",", "%.6f", "\n"), ("\t", "%.17g", "\r\n"), (" ", "%.3f", "\n"), ("\t", "%.0f", "\n")],
)
def test_a_long_plain_table_is_read_as_any_other(monkeypatch, header, separator, digits, end):
    points = 700 * wk.curves.ellipse(n=2000) + 900
    lines = [header.replace(",", separator)] * bool(header)
    lines += [separator.join(digits % value for value in row) for row in points]

    def outcome():
        try:
            return wk.read_curve(io.StringIO(end.join(lines) + end)).tolist()
        except wk.CurveError as error:
            return str(error)

    quickly = outcome()
    monkeypatch.setattr("willmore_kit.outlines.readers.text._LONG", np.inf)
    assert quickly == outcome()
