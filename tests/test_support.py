"""Tables, progress bars, executors and the key of the compile cache."""

import ast
import re
import sys
import types
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import willmore_kit as wk
from willmore_kit.compiler.cache import compiled_sources
from willmore_kit.support import progress

TABLE = wk.Table(["n", "error"], [(32, 0.00035), (64, np.float32(1e-7))], digits=7)


def test_a_table_converts_or_refuses():
    assert dict(TABLE) == {"n": [32, 64], "error": TABLE["error"]}
    pandas = pytest.importorskip("pandas")
    assert TABLE.to_pandas().equals(pandas.DataFrame(TABLE.rows, columns=["n", "error"]))
    with pytest.raises(TypeError, match="to_pandas"):
        pandas.DataFrame(TABLE)


def test_a_table_prints_no_false_precision():
    assert r"$0.00035$ \\" in TABLE.to_latex()
    assert r"$1 \times 10^{-7}$ \\" in TABLE.to_latex()
    assert repr(TABLE).endswith("1e-07")
    assert "$2.0$" in wk.Table(["order"], [(2.013,)], digits=2).to_latex()


def test_a_progress_bar_in_a_log_is_not_redrawn(monkeypatch, capsys):
    monkeypatch.delenv("WILLMORE_KIT_QUIET")
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    now = 0.0
    monkeypatch.setattr("tqdm.std.time", lambda: now)
    with progress.Bar("evolve", "step", True) as bar:
        for second in range(150):
            now = float(second)
            bar.update(second, 150)
    assert capsys.readouterr().err.count("evolve") == 2  # once a minute


def test_a_sweep_runs_on_a_dask_executor_that_hides_its_client(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", types.SimpleNamespace(Event=None))
    executor = type(
        "ClientExecutor", (ThreadPoolExecutor,), {"__module__": "distributed.cfexecutor"}
    )
    with executor(1) as pool:
        (run,) = wk.sweep(wk.curves.ellipse(), {"steps": [2]}, pool)
    assert run.status == "completed"


#: The names of the functions that are compiled although they have no decorator.
BY_ADDRESS = "equations|_gradient$|monitor|march|describe"


def test_the_key_of_the_compile_cache_has_every_constant_that_compiled_code_reads():
    sources = compiled_sources()
    package = Path(wk.__file__).parent
    assert package / "solver" / "outcomes.py" in sources
    for path in sources:
        tree = ast.parse(path.read_text(encoding="utf-8"))
        compiled = [
            node
            for node in tree.body
            if isinstance(node, ast.FunctionDef)
            and (
                path.parent.name == "solver"
                or node.decorator_list
                or re.search(BY_ADDRESS, node.name)
            )
        ]
        read = {
            n.id
            for node in compiled
            for s in node.body
            for n in ast.walk(s)
            if isinstance(n, ast.Name)
        }
        for node in tree.body:
            if isinstance(node, ast.ImportFrom) and node.level:
                base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
                for name in read & {alias.name for alias in node.names}:
                    module = (base / name).with_suffix(".py")
                    if module.exists() or name.isupper():
                        origin = module if module.exists() else base.with_suffix(".py")
                        if not origin.exists():  # a folder hands the name on
                            files = base.glob("*.py")
                            (origin,) = (f for f in files if f"\n{name} = " in f.read_text("utf-8"))
                        assert origin in sources, (path, name)
