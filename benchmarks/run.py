"""The speed table: robsyn and its peer in the same run. Name some groups to run only those."""

import sys
from importlib import import_module

GROUPS = ("sweeps", "regions", "synthesis", "nonlinear", "tables", "startup")


def main(groups: list[str]) -> int:
    print(
        "| Work | robsyn, s | Peer, s | Ratio | Target | Met | Agreement |\n| --- | --- | --- | --- | --- | --- | --- |"
    )
    agree = True
    for group in groups or GROUPS:
        for row in import_module(f"benchmarks.{group}").rows():
            met = "yes" if row.ratio >= row.target else "NO"
            agreement = row.agreement if row.agrees else f"DISAGREES: {row.agreement}"
            figures = " | ".join(f"{value:.3g}" for value in (row.ours, row.peer, row.ratio, row.target))
            print(f"| {row.work} | {figures} | {met} | {agreement} |", flush=True)
            agree &= row.agrees
    return 0 if agree else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
