"""The arguments of the command, and its subcommands ``lab`` and ``reproduce``."""

from __future__ import annotations

import argparse
import io
import json
import os
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from .. import __version__
from ..support.files import write_bytes
from . import warm_up

START = "00_start_here.ipynb"


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="willmore-kit", description="Willmore and Helfrich flows of closed plane curves."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    about = (
        "copy the notebooks and the manual to DIR, keeping any that are there, and open JupyterLab"
    )
    lab = commands.add_parser(
        "lab", help=about, description=about, allow_abbrev=False,
        epilog="Other options, such as --no-browser, go to JupyterLab.",
    )  # fmt: skip
    lab.add_argument("folder", metavar="DIR", nargs="?", default="willmore-notebooks", type=Path)
    lab.add_argument("--copy-only", action="store_true", help="do not start JupyterLab")
    lab.add_argument("--ip", default="127.0.0.1", help="the address to listen on (%(default)s)")
    lab.add_argument("--port", type=int, help="the port to listen on")
    about = "write the paper's 22 figures, their data and the comparison table to DIR"
    reproduce = commands.add_parser("reproduce", help=about, description=about)
    reproduce.add_argument("folder", metavar="DIR", type=Path)
    reproduce.add_argument("--no-title", action="store_true", help="leave out the captions")
    reproduce.add_argument(
        "--no-extras", action="store_true", help="leave out the panels that the kit adds"
    )
    reproduce.add_argument("--width", choices=["single", "double"], help="fit a journal's columns")
    about = "write a table of the smoothed length, area and energy of each object in the files"
    measure = commands.add_parser("measure", help=about, description=about)
    measure.add_argument(
        "files", metavar="FILE", nargs="+", help="a file, a folder, or a pattern like *.tif"
    )
    measure.add_argument("--overlay", metavar="PICTURE.png", type=Path, help="draw the cells too")
    measure.add_argument(
        "-o", "--output", metavar="TABLE.csv", type=Path, help="or .xlsx; by default, print it"
    )
    measure.add_argument("--pixel-size", type=float, help="in place of a file's own calibration")
    measure.add_argument("--unit", help="that of --pixel-size, or one to convert the file's into")
    measure.add_argument(
        "--wavelength", type=float, help="of the smoothing; by default one is chosen for all"
    )
    measure.add_argument(
        "--option",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        help="for the reader, such as frame=0 or labels=True",
    )
    if isinstance(sys.stdout, io.TextIOWrapper):  # Windows redirects it in a code page like cp1252
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments, others = parser.parse_known_args(argv)
    if others and arguments.command != "lab":
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    try:
        if arguments.command == "measure":
            from . import measure_command

            return measure_command.run(arguments)
        if arguments.command == "reproduce":
            from ..view import reproduce as write_figures

            look = {"title": not arguments.no_title, "extras": not arguments.no_extras}
            written = write_figures(arguments.folder, width=arguments.width, **look)
            print(f"Wrote {len(written)} files to {arguments.folder}.")
        else:
            _copy_notebooks(arguments.folder)
            if not arguments.copy_only:
                warm_up.compile_solver()
                port = [] if arguments.port is None else [f"--port={arguments.port}"]
                _open_lab(arguments.folder, [f"--ip={arguments.ip}", *port, *others])
    except OSError as error:
        remedy = ". Choose a folder that you may write to." if error.errno else ""
        print(f"willmore-kit: {error}{remedy}", file=sys.stderr)
        return 1
    return 0


def _copy_notebooks(folder: Path) -> None:
    """Copy the notebooks, and the manual into a subfolder, and adjust their links."""
    package = Path(__file__).parents[1]
    # The wheel carries them inside the package; a checkout has them beside it.
    source = package if (package / "notebooks").is_dir() else package.parent
    (folder / "manual").mkdir(parents=True, exist_ok=True)
    for notebook in sorted(source.glob("notebooks/*.ipynb")):
        _copy(notebook.read_bytes().replace(b"](../docs/", b"](manual/"), folder / notebook.name)
    for page in sorted(source.glob("docs/*.md")):
        _copy(
            page.read_bytes().replace(b"](../notebooks/", b"](../"), folder / "manual" / page.name
        )


def _copy(content: bytes, target: Path) -> None:
    if not os.path.lexists(target):
        write_bytes(target, content)
    elif not target.is_file() or target.read_bytes() != content:
        print(f"Kept your {target}. For a fresh copy, move it away and run this again.")


def _open_lab(folder: Path, options: list[str]) -> None:
    from jupyterlab.labapp import main as launch

    # The default kernel starts "python", which must be the one that has the kit.
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    defaults = [
        f"--ServerApp.root_dir={folder.resolve()}",
        f"--LabApp.default_url=/lab/tree/{START}",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0 and "--allow-root" not in options:
        defaults.append("--allow-root")  # as in a container
    # JupyterLab's question about news would cover the explorer. This hides it for this server only.
    with tempfile.TemporaryDirectory() as config:
        page_config = Path(config, "labconfig", "page_config.json")
        page_config.parent.mkdir()
        disabled = {"@jupyterlab/apputils-extension:announcements": True}
        page_config.write_text(json.dumps({"disabledExtensions": disabled}))
        paths = filter(None, [config, os.environ.get("JUPYTER_CONFIG_PATH")])
        os.environ["JUPYTER_CONFIG_PATH"] = os.pathsep.join(paths)
        with warm_up.compiling_the_rest():
            launch([*defaults, *options])
