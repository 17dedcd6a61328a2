"""``python -m xflex_r`` is the ``xflex-r`` command."""

from xflex_r.cli import main

if __name__ == "__main__":
    main()
