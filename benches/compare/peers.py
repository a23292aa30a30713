"""The other model checkers. Each gets LLVM code made beforehand, so that compiling is not timed."""

import re
from pathlib import Path

from measure import BenchmarkError, Measurement, Stopwatch, prepare
from programs import Program


def check_count(run: Measurement, pattern: str, expected: int, what: str) -> Measurement:
    found = re.search(pattern, run.output, re.MULTILINE)
    if run.finished and (not found or int(found[1]) != expected):
        raise BenchmarkError(f"{what}: expected {expected} executions, but it printed:\n{run.output[-2000:]}")
    return run


def nidhugg(tree: Path, clang: str, watch: Stopwatch, program: Program) -> Measurement:
    tool = [str(tree / "src/nidhugg"), "--sc", "--event"]
    compiled, transformed = (watch.cache / f"{program.stem}.nidhugg-{stage}.ll" for stage in ("in", "out"))
    # No -O: it would inline the calls of qthread.h that Nidhugg intercepts. Its own transformation removes the locals.
    include = f"-I{tree / 'benchmarks/event-driven'}"
    prepare([clang, "-S", "-emit-llvm", include, *program.compiler_arguments, "-o", compiled])
    prepare([*tool, "-transform", transformed, compiled])
    run = watch.measure_peer([*tool, transformed], transformed)
    return check_count(run, r"^Trace count: (\d+)", program.classes, f"Nidhugg on {program}")


def genmc(tree: Path, clang: str, watch: Stopwatch, program: Program) -> Measurement:
    compiled = watch.cache / f"{program.stem}.genmc.ll"
    # The options with which GenMC calls clang itself.
    options = [
        "-g",
        "-fno-discard-value-names",
        "-Xclang",
        "-disable-O0-optnone",
        "-D__CONFIG_GENMC_INODE_DATA_SIZE=64",
    ]
    includes = [f"-I{tree / 'include'}", f"-I{Path(__file__).resolve().parent / 'locks'}"]
    prepare([clang, "-S", "-emit-llvm", *options, *includes, *program.compiler_arguments, "-o", compiled])
    tool = [str(tree / "genmc"), "--sc", "--disable-estimation", "--input-from-bitcode-file"]
    run = watch.measure_peer([*tool, compiled], compiled)
    expected = program.family.classes_with_locks(program.size)
    return check_count(run, r"^Number of complete executions explored: (\d+)", expected, f"GenMC on {program}")
