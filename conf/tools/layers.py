"""Usage: layers.py BUILD

Holds the code to the rules of docs/internals/architecture.md, by its sources and its object files.
A new file or folder needs no row in that page's table: the other rules cover it."""

import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import NamedTuple

TABLE = Path("docs/internals/architecture.md")
ROW = re.compile(r"^\| ([\d.]+) \| (`[^|]+`) \|", re.MULTILINE)
INCLUDE = re.compile(r'^#\s*include "(.*)"', re.MULTILINE)
STRUCT = re.compile(r"\bstruct (\w+) \{")

PURE = ("link/", "protocols/", "relay/exchange/")
IMPURE_CALL = re.compile(r"(__)?(v?printf|puts|perror|f?open(64)?|read|write|socket|time|"
                         r"clock_gettime|gettimeofday|getenv|rand|random|randombytes_\w+|"
                         r"event_(add|new|base_\w+)|stdout|stderr)(_chk)?")
WRITABLE_SECTION = re.compile(r"\.t?(bss|data)(?!\.rel\.ro).*")


class Use(NamedTuple):
    user: Path
    used: Path
    name: str


class Symbol(NamedTuple):
    source: Path
    name: str
    kind: str  # nm's letter
    section: str


def read_layers() -> dict[str, list[int]]:
    return {part: [int(number) for number in layer.split(".")]
            for layer, parts in ROW.findall(TABLE.read_text(encoding="utf-8"))
            for part in re.findall(r"`(.*?)`", parts)}


def read_symbols(build: Path, sources: Iterable[Path]) -> Iterator[Symbol]:
    source_of = {str(build / source.with_suffix(".o")): source for source in sources}
    listing = subprocess.check_output(["nm", "-A", "--format=sysv", *source_of], text=True)
    for line in listing.splitlines():
        if "|" in line:
            place, _, kind, *_, section = (field.strip() for field in line.split("|"))
            object_file, name = place.rsplit(":", 1)
            yield Symbol(source_of[object_file], name, kind, section)


def upward_includes(includes: list[Use]) -> Iterator[str]:
    layers = read_layers()
    yield from (f"{TABLE}: there is no {part}" for part in layers if not Path(part).exists())

    def row_of(path: Path) -> str:
        return max((part for part in layers if str(path).startswith(part)), key=len, default="")

    for user, used, _ in includes:
        upper, lower = row_of(user), row_of(used)
        nested = upper.startswith(lower) or lower.startswith(upper)
        if not nested and layers[lower] >= layers[upper]:
            yield f"{user}: {used} is not below {upper} in {TABLE}"


def between_siblings(uses: Iterable[Use]) -> Iterator[Use]:
    """Each use, seen from the deepest folder that holds both files: between two of its entries."""
    for user, used, name in uses:
        for depth, (one, other) in enumerate(zip(user.parts, used.parts), start=1):
            if one != other:
                yield Use(Path(*user.parts[:depth]), Path(*used.parts[:depth]),
                          f"{user}: {name}")
                break


def circles(what: str, uses: Iterable[Use]) -> Iterator[str]:
    graph: dict[Path, dict[Path, list[str]]] = defaultdict(lambda: defaultdict(list))
    for user, used, name in uses:
        graph[user][used].append(name)
    while True:
        try:
            TopologicalSorter(graph).prepare()
            return
        except CycleError as error:
            circle = error.args[1][::-1]
        steps = list(zip(circle, circle[1:]))
        yield f"a circle of {what}:" + "".join(
            f"\n    {user} -> {used} ({graph[user][used][0]})" for user, used in steps)
        user, used = min(steps, key=lambda step: len(graph[step[0]][step[1]]))
        del graph[user][used]


def circles_of_calls(symbols: list[Symbol]) -> Iterator[str]:
    defined = {symbol.name: symbol for symbol in symbols if symbol.kind in "TDRB"}
    links = [(Use(symbol.source, defined[symbol.name].source, symbol.name), defined[symbol.name])
             for symbol in symbols if symbol.kind == "U" and symbol.name in defined]
    yield from circles("calls between files", (use for use, _ in links))
    # A registry may list the tables of folders that are built on its own.
    calls = between_siblings(use for use, target in links if target.kind == "T")
    yield from (circle for circle in circles("calls between folders", calls)
                if re.search(r"-> [\w/]+ \(", circle))


def impurities(symbols: list[Symbol]) -> Iterator[str]:
    for source, name, kind, section in symbols:
        if not str(source).startswith(PURE):
            continue
        if kind == "U" and IMPURE_CALL.fullmatch(name):
            yield f"{source}: must stay pure, but uses {name}"
        elif WRITABLE_SECTION.fullmatch(section) and not name.startswith(("__", ".")):
            yield f"{source}: must stay pure, but has the variable {name}"


def repeated_tags(texts: dict[Path, str]) -> Iterator[str]:
    places = defaultdict(list)
    for path, text in texts.items():
        for tag in STRUCT.findall(text):
            places[tag].append(str(path))
    return (f"struct {tag} is defined more than once: {', '.join(paths)}"
            for tag, paths in places.items() if len(paths) > 1)


def main(build: Path) -> int:
    texts = {path: path.read_text(encoding="utf-8") for folder in ("link", "protocols", "relay")
             for path in sorted(Path(folder).rglob("*.[ch]"))}
    includes = [Use(path, Path(header), header)
                for path, text in texts.items() for header in INCLUDE.findall(text)]
    of_folders = (use for use in between_siblings(includes)
                  if use.user.is_dir() and use.used.is_dir())
    symbols = list(read_symbols(build, (path for path in texts if path.suffix == ".c")))
    faults = [*upward_includes(includes), *circles("includes between folders", of_folders),
              *circles_of_calls(symbols), *impurities(symbols), *repeated_tags(texts)]
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
