"""A study of four resamplers at three sizes, as a whole process, beside `particles` and plain stacked NumPy."""

import sys
import tempfile
from pathlib import Path

from harness import ROOT, TURBINEDX, cost, peer, report

REPEATS = "200"
STUDY = [*TURBINEDX, "compare", ROOT / "examples/growth.yaml", "--vary", "particles=20,50,100", "--no-reference"]
RESAMPLERS = ["--vary", "resampler=systematic,stratified,residual,multinomial"]
OUTSIDE = """
from turbinedx.plugin import ParticleFilter, hookimpl

TURBINEDX_API = 1


class Outside(ParticleFilter):
    name = "outside"


@hookimpl
def turbinedx_filters():
    return [Outside]
"""

with tempfile.TemporaryDirectory() as scratch:
    Path(scratch, "outside.py").write_text(OUTSIDE)
    Path(scratch, "team.yaml").write_text("local: [outside.py]")
    study = [*STUDY, *RESAMPLERS, "--repeats", REPEATS]
    commands = {
        "peer": [peer("particles", "particles==0.4"), ROOT / "benchmarks/peer_study.py", REPEATS],
        "stacked": study,
        "outside": [*study, "--registry", "team.yaml", "--set", "filter=outside"],
        "floor": [sys.executable, ROOT / "benchmarks/peer_stacked.py", REPEATS],
    }
    rounds = [{name: cost(command, scratch)[0] for name, command in commands.items()} for _ in range(2)]
    theirs, ours, outside, floor = (min(each[name] for each in rounds) for name in commands)
    what = "a study of 2,400 runs, times as fast as `particles`"
    report(what, theirs / ours, at_least=5, detail=f"{ours:.1f} s against {theirs:.1f} s")
    report("the same with an outside filter, which does not stack", theirs / outside, at_least=2)
    report("the same in plain stacked NumPy, with one resampler and one metric", theirs / floor)
    few, many = (cost([*STUDY, "--repeats", repeats], scratch)[1] for repeats in (REPEATS, "4000"))
    report("peak memory at 4,000 repeats, over that at 200", many / few, at_most=1.2)
