"""`python -m app` is the `gmwb` command."""

from app.cli import cli

if __name__ == "__main__":
    cli(prog_name="gmwb")
