"""``python -m fastlk`` is the ``fastlk`` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
