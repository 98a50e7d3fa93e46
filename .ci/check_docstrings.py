"""Check that every public function, class and method documents its whole interface."""

import dataclasses
import inspect
import re
import sys
from collections.abc import Iterator
from typing import Any

import willmore_kit as wk
from willmore_kit.outlines.cells import Measurements

MODULES = (wk, wk.curves, wk.exact, wk.paper, wk.view)
#: Results that are returned to users, although the top level does not export them.
RESULTS = (
    wk.analysis.branches.Branch,
    wk.analysis.Estimate,
    wk.analysis.Orders,
    Measurements,
    wk.gradients.Gradients,
)


def section(docstring: str, title: str) -> str | None:
    """Return the text under a heading such as "Args", if there is one."""
    match = re.search(rf"^{title}:\n((?:(?:    .*)?\n)*)", docstring + "\n", re.MULTILINE)
    return match[1] if match else None


def undocumented(names: list[str], text: str) -> list[str]:
    """Return the names that have no entry in the text of a section."""
    entries = re.findall(r"^    ([\w*, ]+):", text, re.MULTILINE)
    listed = {name.strip(" *") for entry in entries for name in entry.split(",")}
    return [name for name in names if name not in listed]


def function_faults(function: Any) -> Iterator[str]:
    """Yield what the docstring of a function lacks."""
    docstring = inspect.getdoc(function) or ""
    signature = inspect.signature(function)
    arguments = [name for name in signature.parameters if name not in ("self", "cls")]
    for name in undocumented(arguments, section(docstring, "Args") or ""):
        yield f"the argument {name}"
    if signature.return_annotation not in (None, "None") and not section(docstring, "Returns"):
        yield "Returns"
    if re.search(r"^\s+raise ", inspect.getsource(function), re.MULTILINE):
        if not section(docstring, "Raises"):
            yield "Raises"
    if ">>>" not in (section(docstring, "Example") or ""):
        yield "an Example"


def class_faults(cls: type) -> Iterator[str]:
    """Yield what the docstrings of a class and of its methods lack."""
    docstring = inspect.getdoc(cls) or ""
    if dataclasses.is_dataclass(cls):
        fields = [field.name for field in dataclasses.fields(cls)]
    else:
        fields = list(getattr(cls, "_fields", ()))
    fields += [name for name, member in vars(cls).items() if isinstance(member, property)]
    public = [name for name in fields if name[0] != "_" and name != "findings"]
    text = (section(docstring, "Attributes") or "") + (section(docstring, "Args") or "")
    for name in undocumented(public, text):
        yield f"the attribute {name}"
    if ">>>" not in (section(docstring, "Example") or ""):
        yield "an Example"
    if issubclass(cls, wk.schemes.Scheme):
        return  # its methods are the internal interface to the driver
    for name, member in vars(cls).items():
        if inspect.isfunction(member) and name[0] != "_" and name != "offering":
            yield from (f"{fault} in {name}" for fault in function_faults(member))


def main() -> int:
    """Print each fault, and return 1 if there is any."""
    members = [getattr(module, name) for module in MODULES for name in module.__all__]
    faults = []
    for member in [*members, *RESULTS]:
        if inspect.isclass(member) or inspect.isfunction(member):
            check = class_faults if inspect.isclass(member) else function_faults
            faults += [f"{member.__qualname__} lacks {fault}." for fault in check(member)]
    print("\n".join(faults) or "Every public name is documented.")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
