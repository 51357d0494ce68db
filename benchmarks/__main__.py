"""`make bench`: the comparison with the peers, and then the targets. Exits 1 if one is missed."""

import argparse
import sys
import tempfile
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import comparison, targets
from fracepi.warm_up import warm_up
from tests.processes import Processes


def main():
    measures = {measure.__name__: measure for measure in targets.MEASURES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=["comparison", *measures], default=["comparison", *measures])
    parser.add_argument("--plot", type=Path, default=Path("error-against-time.png"), help="A .png or .svg file")
    chosen, all_met = parser.parse_args(), True
    threadpool_limits(1)
    warm_up()
    if "comparison" in chosen.only:
        comparison.compare(chosen.plot)
    with tempfile.TemporaryDirectory() as folder, Processes(Path(folder)) as processes:
        service = targets.Connection(processes.serve()[1].base_url.port)
        for name in filter(measures.get, chosen.only):
            warm_up()  # As in the service. Otherwise the collector would walk all that the peers have imported.
            found = list(measures[name](service))
            for what, figure, is_met in found:
                print(f"{'ok' if is_met else 'MISSED':7} {what:33} {figure}", flush=True)
                all_met &= is_met
            if not found:
                print(f"skipped {name}, for want of a peer, the data or two cores to pin")
    return not all_met


if __name__ == "__main__":
    sys.exit(main())
