"""`make bench`: the comparison with the peers, and then the targets of speed. Exits 1 if one is missed."""

import argparse
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.speed import collocation, comparison, fits, fixed_step, limit, many_sets, service, slider
from benchmarks.speed.bench import Bench
from fracepi.warm_up import warm_up

_MEASURES = (
    *(comparison.beside_the_peers, limit.arithmetic_limit, fixed_step.first_start, collocation.against_released_abm),
    *(collocation.seir_as_equations, collocation.published_models, collocation.larger_problems),
    *(fixed_step.released_schemes, fixed_step.against_fdeint, fixed_step.scaling),
    *(fits.fit_as_a_job, fits.four_countries, many_sets.two_cores, many_sets.analysis, many_sets.prcc_samples),
    *(service.long_run_over_http, service.case_one_over_http, slider.move_to_redraw),
)
_VERDICTS = {True: "ok", False: "MISSED", None: ""}


def main():
    measures = {measure.__name__: measure for measure in _MEASURES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=measures, default=measures)
    parser.add_argument("--plot", type=Path, default=Path("error-against-time.png"), help="A .png or .svg file")
    chosen, verdicts = parser.parse_args(), []
    with Bench(chosen.plot) as bench:
        for name in chosen.only:
            warm_up()  # As in the service. Otherwise the collector would walk all that the peers have imported.
            threadpool_limits(1)
            found = list(measures[name](bench))
            for what, figure, is_met in found:
                verdicts.append(_VERDICTS[is_met])
                print(f"{verdicts[-1]:7} {what:33} {figure}", flush=True)
            if not found:
                print(f"skipped {name}, for want of a peer, the data, Chromium or two cores to pin")
    return "MISSED" in verdicts


if __name__ == "__main__":
    sys.exit(main())
