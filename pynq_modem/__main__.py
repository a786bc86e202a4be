"""`python -m pynq_modem`, for where pip's commands are not on the PATH, as is usual on Windows."""

from ._interfaces.cli import main

if __name__ == "__main__":
    main(prog_name="pynq-modem")
