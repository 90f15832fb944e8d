"""Remake the published figures and claims, and the claims in docs/paper.md.

Usage: python baselines/paper/publish.py [FOLDER]

FOLDER holds TeraSim's data_AbsCoe.txt and data_frequency.txt. Without it, the claims under that
table stay as they are. Of its results only the claims are kept, since the table is under the GPL.
"""

import argparse
import json
import shutil
import tempfile
from pathlib import Path

from PIL import Image

from tera_gym.files import read_spectrum
from tera_gym.files.atomic import atomic_write
from tera_gym.paper import Claim, reproduce

HERE = Path(__file__).parent
PAGE = HERE.parents[1] / "docs" / "paper.md"
TERASIM_CLAIMS = HERE / "terasim_claims.json"
MARK = "<!-- claims: written by baselines/paper/publish.py -->\n"


def check_under_terasim(folder: Path) -> None:
    table = read_spectrum(folder / "data_AbsCoe.txt", frequency_path=folder / "data_frequency.txt")
    with tempfile.TemporaryDirectory() as scratch, atomic_write(TERASIM_CLAIMS) as draft:
        reproduce(scratch, spectrum=table)
        shutil.copyfile(Path(scratch) / "claims.json", draft)


def shrink(path: Path) -> None:
    """A palette makes a picture a third of the size."""
    with Image.open(path) as picture:
        small = picture.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    with atomic_write(path) as draft:
        small.save(draft, optimize=True)


def cell(claim: Claim | None) -> str:
    if claim is None:
        return "out of range"
    return claim.measured_text + ("" if claim.holds else " **fails**")


def claims_section(built_in: list[Claim], terasim: list[Claim]) -> str:
    ours = {claim.claim: claim for claim in built_in}
    held = [f"{sum(c.holds for c in claims)} of {len(claims)}" for claims in (built_in, terasim)]
    lines = [
        f"{held[0]} claims hold under the built-in air, and {held[1]} under TeraSim's table.",
        "",
        "| Fig. | Claim | Measure | Needed | Built-in air | TeraSim |",
        "| --- | --- | --- | --- | --- | --- |",
    ]
    for claim in terasim:
        cells = [str(claim.figure), claim.claim, claim.quantity, claim.threshold]
        lines.append(f"| {' | '.join(cells)} | {cell(ours.get(claim.claim))} | {cell(claim)} |")
    lines += ["", "### Why claims fail", "", "The numbers are those under the built-in air.", ""]
    lines += [f"- **{c.claim}** (figure {c.figure}). {c.reason}" for c in built_in if not c.holds]
    return "\n".join(["", *lines, "", ""])


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    if folder := parser.parse_args().folder:
        check_under_terasim(folder)
    terasim = [Claim(**each) for each in json.loads(TERASIM_CLAIMS.read_text(encoding="utf-8"))]
    before, _, after = PAGE.read_text(encoding="utf-8").split(MARK)
    section = claims_section(reproduce(HERE), terasim)
    for path in HERE.glob("fig*.png"):
        shrink(path)
    with atomic_write(PAGE) as draft:
        draft.write_text(MARK.join([before, section, after]), encoding="utf-8")


if __name__ == "__main__":
    main()
