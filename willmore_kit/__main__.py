"""``python -m willmore_kit`` is the ``willmore-kit`` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
