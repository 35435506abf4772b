"""`python -m tonescope_app` is the `tonescope` command."""

from tonescope_app.cli import main

if __name__ == "__main__":
    main(prog_name="tonescope")
