"""The `groundswell` command. Heavy packages are imported inside the commands that need them."""

import gc
import io
import os
import sys


def main() -> None:
    # The matrices here are small, and idle BLAS threads would spin on the cores that the solver needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # By default the collector walks numba's many thousand objects over and over while they load.
    gc.set_threshold(100_000)
    from groundswell.errors import GroundswellError
    from groundswell_services.cli.app import app
    from groundswell_services.cli.terminal import printable

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="groundswell")
    except (GroundswellError, OSError) as error:
        sys.exit(f"error: {printable(str(error))}")
    finally:
        gc.freeze()
