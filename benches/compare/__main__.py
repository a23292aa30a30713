"""Compares edpor-analyze with its first release, Nidhugg, GenMC and RAPID, checks every count, and prints tables.

Commands run one at a time, and are logged on standard error. Times are wall-clock, without compiling; of runs
under 8 seconds, the fastest of three counts. The exit status is 1 if a command failed or a count was wrong, and
else 0, whether or not the targets were met.
"""

import argparse
import signal
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import analysis
import cluster
import exploration
import long_runs
import peers
import scale
from measure import BenchmarkError, Stopwatch
from table import hardware

# Each part, with the options that it needs.
PARTS = {
    "release": ["release"],
    "nidhugg": ["nidhugg"],
    "genmc": ["genmc"],
    "jobs": [],
    "cluster": [],
    "length": [],
    "long-runs": [],
    "rapid": ["rapid", "generator"],
    "reading": ["generator"],
    "public": ["traces"],
    "scale": [],
    "hard": [],
}


def existing(text: str) -> Path:
    if not Path(text).exists():
        raise argparse.ArgumentTypeError(f"{text} does not exist")
    return Path(text).resolve()


def part_names(text: str) -> list[str]:
    if unknown := set(text.split(",")) - set(PARTS):
        raise argparse.ArgumentTypeError(f"no such part: {', '.join(sorted(unknown))}")
    return text.split(",")


def time_limit(text: str) -> dict[str, float]:
    parts, _, limit = text.rpartition("=")
    if not 0 < float(limit) < 1e9:
        raise ValueError(text)
    return dict.fromkeys(part_names(parts) if parts else PARTS, float(limit))


def event_count(text: str) -> int:
    if not 1 <= float(text) < 1e12:
        raise ValueError(text)
    return int(float(text))


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python3 benches/compare", description=__doc__)
    add = parser.add_argument
    add("binary", type=existing, help="a release build of edpor-analyze")
    add("--release", type=existing, metavar="BINARY", help="a release build of commit ea13c9f")
    add("--nidhugg", type=existing, metavar="DIR", help="the built source tree of the Nidhugg that has --event")
    add("--genmc", type=existing, metavar="DIR", help="the built source tree of GenMC 0.10.3")
    add("--clang", default="clang-14", help="the clang of the LLVM that those two use (default: %(default)s)")
    add("--rapid", metavar="CLASSPATH", help="RAPID's classes and jars")
    add("--generator", type=existing, metavar="PROGRAM", help="prints a trace when run as PROGRAM SHAPE EVENTS [--std]")
    add("--traces", type=existing, metavar="DIR", help="public traces, listed with their counts in DIR/expected.tsv")
    add("--parts", type=part_names, default=list(PARTS), help=f"some of {','.join(PARTS)} (default: all)")
    add("--shrink", type=int, choices=range(8), default=0, metavar="K", help="takes K from each program's N")
    add("--events", type=event_count, default=10**7, help="of a generated trace; large ones have up to 10 times that")
    add(
        "--time-limit",
        type=time_limit,
        action="append",
        default=[time_limit("300")],
        metavar="[PARTS=]SECONDS",
        help="stops a run after this long, which makes its ratio a bound; later ones win (default: 300)",
    )
    add("--cache", type=Path, metavar="DIR", help="keeps generated traces and the peers' measurements for next time")
    add("--scale-bench", type=existing, metavar="PROGRAM", help="a build of benches/scale (default: cargo makes one)")
    add("--scale-with-generator", action="store_true", help="takes the large traces from --generator too")
    args = parser.parse_args()
    for part in args.parts:
        for option in PARTS[part]:
            if getattr(args, option) is None:
                parser.error(f"the part {part} needs --{option}; choose others with --parts")
    if args.scale_with_generator and not args.generator:
        parser.error("--scale-with-generator needs --generator")
    return args


def compare(args: argparse.Namespace, cache: Path) -> bool:
    limits = {part: limit for given in args.time_limit for part, limit in given.items()}
    watch = Stopwatch(0, cache)
    explorer, analyzer = exploration.Explorer(args.binary, watch), analysis.Analyzer(args.binary, watch)

    def large_traces() -> scale.Scale:
        bench = [args.scale_bench or scale.build_bench(), "--bench", "--binary", args.binary]
        return scale.Scale(bench, watch, args.events, args.generator if args.scale_with_generator else None)

    release = exploration.Explorer(args.release, watch, prefix="release-")
    nidhugg = partial(peers.nidhugg, args.nidhugg, args.clang, watch)
    genmc = partial(peers.genmc, args.genmc, args.clang, watch)
    parts: dict[str, Callable[[], None]] = {
        "release": lambda: exploration.against_release(explorer, release, args.shrink),
        "nidhugg": lambda: exploration.against_nidhugg(explorer, nidhugg, args.shrink),
        "genmc": lambda: exploration.against_genmc(explorer, genmc, args.shrink),
        "jobs": lambda: exploration.two_jobs(explorer, args.shrink),
        "cluster": lambda: cluster.on_two_workers(explorer, args.shrink),
        "length": lambda: exploration.longer_runs(explorer, args.shrink),
        "long-runs": lambda: long_runs.compare(args.binary, watch, args.shrink),
        "rapid": lambda: analysis.against_rapid(analyzer, args.rapid, args.generator, args.events),
        "reading": lambda: analysis.reading(analyzer, args.generator, args.events),
        "public": lambda: analysis.public_traces(analyzer, args.traces),
        "scale": lambda: large_traces().targets(),
        "hard": lambda: large_traces().hard(),
    }
    print(f"Hardware: {hardware()}.")
    if args.shrink or args.events != 10**7:
        print("\nThese are not the sizes for which the targets are set.")
    sound = True
    for part in args.parts:
        watch.limit = limits[part]
        try:
            parts[part]()
        except (BenchmarkError, OSError) as error:
            print(f"\n**The part `{part}` failed.**", flush=True)
            print(f"error: {error}", file=sys.stderr)
            sound = False
    return sound


def main() -> int:
    args = parse_arguments()
    for ending in (signal.SIGTERM, signal.SIGHUP):  # these too must clean up on the way out
        signal.signal(ending, lambda number, _: sys.exit(128 + number))
    with tempfile.TemporaryDirectory(prefix="edpor-compare-") as scratch:
        cache = (args.cache or Path(scratch)).resolve()
        cache.mkdir(parents=True, exist_ok=True)
        return 0 if compare(args, cache) else 1


if __name__ == "__main__":
    sys.exit(main())
