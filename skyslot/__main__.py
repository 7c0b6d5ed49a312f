"""`python -m skyslot`: the command line."""

from skyslot.cli.main import main

if __name__ == "__main__":
    main()
