"""Run the experiments, and write their tables and figures."""

import argparse
import hashlib
import json
import sys
from pathlib import Path

from tqdm import tqdm

import fastlk
from asv_benchmarks.page import hardware, markdown, number

from . import experiments, pictures

ROOT = Path(__file__).parents[2]
MARK = "<!-- scripts/reproduce full writes everything below -->"
TRIALS = {
    "quick": {"three": 4, "twelve": 4, "cube": 2, "aircraft": 1},
    "full": {"three": 50, "twelve": 50, "cube": 10, "aircraft": 3},
}
TITLES = {
    "three": "Three tones",
    "twelve": "Twelve points in 2-D",
    "cube": "29 points in 3-D",
    "aircraft": "1000 points in 3-D",
}
COLUMNS = {
    "radius": "radius",
    "found": "found",
    "false": "false",
    "chance": "chance",
    "warned": "warned",
    "rmse": "RMSE",
    "spread": "spread",
    "bound": "bound",
    "seconds": "s",
    "megabytes": "MB",
}


def fingerprint():
    """Name the code that the results come from, so that a run never resumes with other code."""
    sources = [*sorted(Path(fastlk.__file__).parent.rglob("*.py")), Path(experiments.__file__)]
    sources.append(Path(experiments.subspace.__file__))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def run(work, folder):
    """Return the summary of each case. Each trial is saved in ``folder``, and never run twice."""
    folder.mkdir(parents=True, exist_ok=True)
    records = {}
    for case, trial in tqdm(work, desc="Trials", disable=None):
        path = folder / f"{case.scene}_{case.size}_{case.snr}_{trial}.json"
        if not path.exists():
            path.with_suffix(".tmp").write_text(json.dumps(experiments.trial(case, trial)))
            path.with_suffix(".tmp").replace(path)
            if not sys.stderr.isatty() and not trial:
                print(f"Started {TITLES[case.scene]}: {case.size}, {case.snr} dB", file=sys.stderr)
        records.setdefault(case, []).extend(json.loads(path.read_text()))
    return {case: experiments.summarise(own) for case, own in records.items()}


def tables(results, trials):
    """Return the tables as Markdown."""
    sections = []
    for scene, title in TITLES.items():
        rows = []
        for case in (case for case in results if case.scene == scene):
            published = [row | {"method": f"published, {row['method']}"} for row in case.published]
            own = sorted(published + results[case], key=lambda row: float(row["radius"] or 0))
            rows += [(case, row) for row in own]
        names = [name for name in COLUMNS if any(name in row for _, row in rows)]
        cells = [
            [row["method"], str(case.size), str(case.snr)]
            + ["" if row.get(name) in (None, "") else number(float(row[name])) for name in names]
            for case, row in rows
        ]
        header = ["method", "n" if scene in ("three", "twelve") else "samples", "dB"]
        table = markdown(header + [COLUMNS[name] for name in names], cells)
        sections.append(f"### {title}\n\nTrials of each case: {trials[scene]}.\n\n{table}\n")
    return "\n".join(sections)


def main():
    parser = argparse.ArgumentParser(prog="scripts/reproduce", description=__doc__)
    parser.add_argument(
        "profile",
        nargs="?",
        choices=TRIALS,
        default="quick",
        help="quick writes to build/reproduction, and full to docs. Both resume",
    )
    profile = parser.parse_args().profile
    trials, build = TRIALS[profile], ROOT / "build" / "reproduction"
    print("Compiling, if that is needed...", file=sys.stderr)
    fastlk.warmup()
    work = [(case, trial) for case in experiments.CASES for trial in range(trials[case.scene])]
    results = run(work, build / fingerprint())
    folder = ROOT / "docs" if profile == "full" else build
    (folder / "images").mkdir(exist_ok=True)
    for picture in tqdm(pictures.PICTURES, desc="Figures", disable=None):
        pictures.draw(picture, results, folder / "images")
    introduction = (ROOT / "docs" / "paper-tables.md").read_text("utf-8").partition(MARK)[0]
    text = f"{introduction}{MARK}\n\nMeasured on {hardware()}.\n\n{tables(results, trials)}"
    (folder / "paper-tables.md").write_text(text, "utf-8")
    print(f"Wrote {folder / 'paper-tables.md'} and {folder / 'images'}")


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit("Stopped. The same command goes on from here.")
