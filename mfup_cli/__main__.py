"""`python -m mfup_cli` is `mfup`."""

from mfup_cli.commands.main import main

if __name__ == "__main__":
    main(prog_name="mfup")
