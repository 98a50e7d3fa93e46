"""``python -m willmore_kit`` is the ``willmore-kit`` command."""

from .cli.command import main

if __name__ == "__main__":
    raise SystemExit(main())
