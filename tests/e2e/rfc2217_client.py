"""Usage: rfc2217_client.py URL

pyserial's client, for a Python that has it. Each line of input is run with the open `port`, and
answered with the value that it gives to `said`."""

import sys

import serial

scope = {"port": serial.serial_for_url(sys.argv[1], 4800, parity="E", timeout=20)}
print("open", flush=True)
for line in sys.stdin:
    scope["said"] = None
    exec(line, scope)
    print("said", scope["said"], flush=True)
