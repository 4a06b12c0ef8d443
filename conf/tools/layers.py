"""Checks that every #include leads down the table of layers in docs/internals/architecture.md."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

TABLE = Path("docs/internals/architecture.md")
ROW = re.compile(r"^\| (\d+) \| `([\w/.]+)` \|", re.MULTILINE)
INCLUDE = re.compile(r'#\s*include "(.*)"')


def part_of(path: str, layers: dict[str, int]) -> str:
    """The row that a file belongs to, or "". A subfolder is part of its parent."""
    return next((part for part in layers if path.startswith(part)), "")


def faults_in(source: Path, layers: dict[str, int]) -> Iterator[str]:
    own = part_of(str(source), layers)
    if not own:
        yield f"{source}: has no layer in {TABLE}"
        return
    for number, line in enumerate(source.read_text(encoding="utf-8").splitlines(), start=1):
        if include := INCLUDE.match(line):
            used = part_of(include[1], layers)
            if used != own and not (used and layers[used] < layers[own]):
                yield f"{source}:{number}: {include[1]} is not below {own} in {TABLE}"


def main() -> int:
    layers = {part: int(layer) for layer, part in ROW.findall(TABLE.read_text(encoding="utf-8"))}
    faults = [f"{TABLE}: there is no {part}" for part in layers if not Path(part).exists()]
    for folder in "link", "protocols", "relay":
        for source in sorted(Path(folder).rglob("*.[ch]")):
            faults += faults_in(source, layers)
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
