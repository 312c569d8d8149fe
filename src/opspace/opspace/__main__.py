"""`python -m opspace`, the same as the `opspace` command."""

from opspace.cli import main

if __name__ == "__main__":
    main()
