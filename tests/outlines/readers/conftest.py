"""Every refusal that a test of the readers meets must offer only options that read the file."""

import ast
import io
import re
import warnings

import pytest

from willmore_kit import CurveError
from willmore_kit.outlines.readers import reading

VALUE = r"""'[^']*'|"[^"]*"|True|False|\((?:'[^']*'|[^()'])*\)|-?\d+(?:\.\d+)?"""
HINT = re.compile(rf"\b([a-z_]+)=({VALUE})?")


@pytest.fixture(autouse=True)
def every_hint_works(monkeypatch):
    read = reading.read_all

    def checking(source, format=None, **options):
        try:
            return read(source, format, **options)
        except CurveError as error:
            remedies = " ".join(re.split(r"\. (?=[A-Z])", str(error))[1:])
            for name, value in HINT.findall(remedies):
                offered = [choice[name] for choice in error.choices if name in choice]
                assert ast.literal_eval(value) in offered if value else offered, str(error)
            for choice in error.choices:
                if isinstance(source, io.IOBase):
                    source.seek(0)
                with warnings.catch_warnings(action="ignore"):
                    try:
                        read(source, **{"format": format} | options | choice)
                    except CurveError as again:
                        pytest.fail(f"{error} offers {choice}, but {again}")
            raise

    monkeypatch.setattr(reading, "read_all", checking)
