"""Figures against their targets, and what the parts of the benchmark share."""

from concurrent.futures import ThreadPoolExecutor

from frames import umb_read, umb_reading

missed = []


def report(what, figure, at_most=None, at_least=None):
    met = figure <= at_most if at_least is None else figure >= at_least
    target = f"at most {at_most}" if at_least is None else f"at least {at_least}"
    print(f"  {what}: {figure:.2f}; target {target}{'' if met else '  MISSED'}")
    if not met:
        missed.append(what)


def together(work, items):
    with ThreadPoolExecutor(len(items)) as threads:
        return list(threads.map(work, items))


def numbered(n):
    """A UMB poll and its reply. No reply passes for another's."""
    return umb_read(channel=n), umb_reading(channel=n, value=n / 8)
