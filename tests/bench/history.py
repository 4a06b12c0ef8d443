"""What history costs a centre with 10,000 sites: two such centres, one without, polled in turn."""

import resource
import time

from scale import Centre

SITES, POLL_PERIOD_S = 10000, 10
SECONDS = 200  # four of the history's writes


def measure(bench, report):
    files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (files, files))
    centres = [Centre(bench, SITES, history="none"), Centre(bench, SITES)]
    time.sleep(55)  # the first write also enters each site's name
    before_s, began = [centre.relay.cpu_s() for centre in centres], time.monotonic()
    for tenth in range(10 * SECONDS):
        for centre in centres[::1 if tenth % 2 else -1]:
            centre.poll(SITES // POLL_PERIOD_S // 10)
        time.sleep(max(began + (tenth + 1) / 10 - time.monotonic(), 0))
    polls = SECONDS * SITES / POLL_PERIOD_S
    # Of the whole process, so the threads that write are included.
    off_s, on_s = [(centre.relay.cpu_s() - s) / polls for centre, s in zip(centres, before_s)]
    print(f"  each site polled every {POLL_PERIOD_S} s: {off_s * 1e6:.1f} us of CPU a poll without "
          f"history, {on_s * 1e6:.1f} us with")
    report("CPU a poll, to that without history", on_s / off_s, at_most=1.1)
