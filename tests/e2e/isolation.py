"""Tests that need a network of their own."""

import functools
import os
import subprocess
import sys

UNSHARE = ["unshare", "--map-root-user", "--net", "--mount"]


def run(command):
    subprocess.run(command.split(), check=True)


def isolated(test):
    """Runs the test again in a child that has only a loopback interface, and its own mounts."""
    @functools.wraps(test)
    def outer(self):
        if os.environ.get("ISOLATED_TEST") == self.id():
            run("ip link set lo up")
            return test(self)
        if subprocess.run([*UNSHARE, "true"], capture_output=True).returncode:
            self.skipTest("this user may not make namespaces")
        settings = {"ISOLATED_TEST": self.id(), "PYTHONPATH": os.pathsep.join(sys.path),
                    "PATH": os.environ["PATH"] + ":/usr/sbin:/sbin"}
        child = subprocess.run([*UNSHARE, sys.executable, "-B", "-m", "unittest", self.id()],
                               env={**os.environ, **settings}, capture_output=True, text=True)
        print(child.stdout, end="", flush=True)
        self.assertEqual(child.returncode, 0, child.stderr)

    return outer
