"""Compute the paper's tables and figures, and set ours beside its own."""

import argparse
import sys
import time
from pathlib import Path

from mfup_cli import ComputationError, InputError
from paper import alpha_min, contours, kernels, library, rmse, runtime
from paper.output import Output

PARTS = {
    "library": library.write,
    "kernels": kernels.write,
    "contours": contours.write,
    "alpha-min": alpha_min.write,
    "rmse": rmse.write,
    "runtime": runtime.write,
}


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m paper", description=__doc__)
    parser.add_argument("--small", action="store_true", help="MEO alone, with fewer samples")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS), help="run just these parts")
    parser.add_argument("--out-dir", type=Path, default=Path("outputs/paper"), help="default: outputs/paper")
    options = parser.parse_args(arguments)
    folder = options.out_dir
    output = Output(folder, *((("meo",), 2000) if options.small else (("heo", "leo", "meo"), 10_000)))
    try:
        for name in options.only:
            start = time.perf_counter()
            PARTS[name](output)
            print(f"{name}: {time.perf_counter() - start:.1f} s", file=sys.stderr, flush=True)
    except (InputError, ComputationError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    print(f"wrote {folder}", file=sys.stderr)
    return 0


if __name__ == "__main__":
    sys.exit(main())
