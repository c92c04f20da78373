"""Where the time goes, for docs/performance.md. Needs Linux's perf, and an extension that has its symbols."""

import os
import re
import signal
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Callable

from curves import Clips, read_clip
from pages import put_table

from hvqcodec.analysis.measure import try_hvq

SECONDS = 4
# By the names of the functions that are not inlined. The first pattern that matches counts.
STAGES = {
    "Python and the system": r"^(?!_lookup|libc\.)",
    "Motion search": r"search_superblock|_search\b|check_mv|compare_candidates|structure_tensor|sads?_|block_errors",
    "Motion compensation": r"mc_luma|mc_chroma|emulate_edges",
    "Intra prediction": r"_modes_|intra_(pred|errors|square)|(estimate|code)_intra|schedule_|reconstruct_(cells|leaf)",
    "The cascade's 15 lookups": r"look_up",
    "The rest of finding triples": r"residual|shrink|normalise|refine|quantise_|find_triples|_batch",
    "Reconstruction": r"add_leaves|reconstruct_|distortion",
    "Filters": r"deblock|smooth|mark_|filter_|join_slices",
    "Copying rows, and margins": r"^libc|copy_rows|output_|import_|begin_row|repeat_edges",
    "Choosing trees, and writing or parsing": r"",
}


def shares(work: Callable[[], object]) -> Counter[str]:
    with tempfile.NamedTemporaryFile() as samples:
        with subprocess.Popen(["perf", "record", "-q", "-o", samples.name, "-p", str(os.getpid())]) as recorder:
            end = time.monotonic() + SECONDS
            while time.monotonic() < end:
                work()
            recorder.send_signal(signal.SIGINT)
        report = subprocess.check_output(["perf", "report", "-q", "-i", samples.name, "-s", "dso,sym"], text=True)
    found: Counter[str] = Counter()
    for share, function in re.findall(r"([\d.]+)% +(.*)", report):
        found[next(stage for stage, pattern in STAGES.items() if re.search(pattern, function))] += float(share)
    return found


def regenerate(clips: Clips) -> None:
    columns = {}
    for path in (clips.small[0], clips.large[0]):
        trial = try_hvq(read_clip(path))._replace(decoded=[])
        columns[f"Encode `{path.stem}`"] = shares(trial.time_encoding)
        columns[f"Decode `{path.stem}`"] = shares(trial.time_decoding)
    rows = [[stage, *(f"{each[stage]:.0f}%" if each[stage] else "" for each in columns.values())] for stage in STAGES]
    put_table("performance.md", "time", ["", *columns], rows)
