"""What the three study scripts share."""

import argparse
from pathlib import Path

COLOURS = ["#0072B2", "#E69F00", "#009E73"]


def arguments(description):
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("--small", action="store_true", help="a few seconds' worth")
    parser.add_argument("--out", type=Path, default=Path(), help="the folder for the figures")
    parser.add_argument("--jobs", type=int, default=1, help="workers; -1 for every core")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    return options


def show(title, table):
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format)}", flush=True)
