"""Runs a folder's tests several at once, since they mostly sleep; each in a process of its own.

They run in real time, so a crowded machine can fail a good one. A test that fails is therefore run
again at the end, alone, and the summary names it. A crash gets no second try."""

import argparse
import os
import signal
import sys
import tempfile
import time
import unittest
from collections import defaultdict

from rig import CRASH

LONGEST_JOB_S = 600
MOST_SECOND_TRIES = 10  # more failures than these are not bad luck


def flatten(suite):
    for test in suite:
        yield from flatten(test) if isinstance(test, unittest.TestSuite) else [test]


def find_jobs(folder, word):
    """A job is one test, or a whole class if its tests share their set-up."""
    jobs = defaultdict(list)
    for test in flatten(unittest.TestLoader().discover(folder)):
        shares = type(test).setUpClass.__func__ is not unittest.TestCase.setUpClass.__func__
        if word in test.id():
            jobs[test.id().rpartition(".")[0] if shares else test.id()].append(test)
    return [Job(name, tests) for name, tests in jobs.items()]


class Job:
    def __init__(self, name, tests):
        self.name, self.tests = name, tests

    def start(self):
        self.output, self.began = tempfile.TemporaryFile("w+", errors="replace"), time.monotonic()
        sys.stdout.flush()
        if pid := os.fork():
            return pid
        passed = False
        try:
            passed = self.run()
        finally:
            sys.stdout.flush()
            os._exit(0 if passed else 1)

    def run(self):
        for stream in sys.stdout, sys.stderr:
            os.dup2(self.output.fileno(), stream.fileno())
        # Under nohup, or as a shell's background job, relays would inherit these as ignored.
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        # As an exception, so that the test still takes its relays down.
        signal.signal(signal.SIGALRM, lambda *_: self.tests[0].fail("it took far too long"))
        signal.alarm(LONGEST_JOB_S)
        result = unittest.TestResult()
        unittest.TestSuite(self.tests).run(result)
        for test, reason in result.skipped:
            print(f"skipped {test.id()}: {reason}")
        for test, trace in result.errors + result.failures:
            print(f"FAIL: {test}\n{trace}")
        return result.wasSuccessful()

    def finish(self, status):
        self.passed, self.seconds = status == 0, time.monotonic() - self.began
        with self.output:
            self.output.seek(0)
            said = self.output.read()
        self.crashed = CRASH in said or os.WIFSIGNALED(status)
        print(said, end="", flush=True)


def run_all(jobs, at_once):
    """Returns those that failed."""
    waiting, running = jobs[::-1], {}
    while waiting or running:
        if waiting and len(running) < at_once:
            job = waiting.pop()
            running[job.start()] = job
        else:
            pid, status = os.wait()
            running.pop(pid).finish(status)
    return [job for job in jobs if not job.passed]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--only", default="", help="a word in the tests' names")
    parser.add_argument("--jobs", type=int, default=4 * len(os.sched_getaffinity(0)))
    options, began = parser.parse_args(), time.monotonic()
    jobs = find_jobs(options.folder, options.only)
    failed = run_all(jobs, options.jobs)
    if 0 < len(failed) <= MOST_SECOND_TRIES < len(jobs) and not any(job.crashed for job in failed):
        print("Trying those again, one at a time.")
        suspects, failed = failed, run_all(failed, 1)
        print(*(f"PASSED ONLY AT THE SECOND TRY: {job.name}\n" for job in suspects if job.passed),
              sep="", end="")
    print(*(f"FAILED: {job.name}\n" for job in failed), sep="", end="")
    for job in sorted(jobs, key=lambda job: -job.seconds)[:3]:
        print(f"{job.seconds:5.1f} s  {job.name}")
    print(f"{sum(len(job.tests) for job in jobs)} tests in {time.monotonic() - began:.0f} s:",
          f"{len(failed)} failed" if failed else "passed" if jobs else "none has that name")
    return 1 if failed or not jobs else 0


if __name__ == "__main__":
    sys.exit(main())
