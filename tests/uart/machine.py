"""A PC in QEMU, with Debian's kernel, busybox and farwire, a 16550 UART and an FTDI adapter."""

import lzma
import os
import re
import shutil
import socket
import subprocess
from pathlib import Path

from rig import FARWIRE, End, wait_until

MODULES = "usb-common", "usbcore", "xhci-hcd", "xhci-pci", "usbserial", "ftdi_sio"
TRACED = "serial_update_parameters", "usb_serial_set_*"
PATIENCE_S = 120

INIT = f"""#!/bin/busybox sh
/bin/busybox --install -s /bin
mkdir -p /dev /proc /sys /run /etc
mount -t devtmpfs dev /dev; mount -t proc proc /proc; mount -t sysfs sys /sys
echo nobody:x:65534:65534::/:/bin/sh > /etc/passwd
ip link set lo up
for module in {" ".join(MODULES)}; do insmod /$module.ko; done
stty -echo
echo booted
while read -r command; do eval "$command"; echo "[status $?]"; done
"""


def install(program, root):
    libraries = subprocess.run(["ldd", program], capture_output=True, text=True).stdout
    for library in re.findall(r"/\S+", libraries):
        (root / library[1:]).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(library, root / library[1:])
    shutil.copy(program, root / "bin")


def make_initramfs(kernel, folder):
    root = folder / "root"
    (root / "bin").mkdir(parents=True)
    for program in shutil.which("busybox"), FARWIRE:
        install(program, root)
    for module in MODULES:
        file = next(kernel.rglob(f"{module}.ko*"))
        unpack = lzma.decompress if file.suffix == ".xz" else bytes
        (root / f"{module}.ko").write_bytes(unpack(file.read_bytes()))
    (root / "init").write_text(INIT)
    (root / "init").chmod(0o755)
    subprocess.run("find . | busybox cpio -o -H newc > ../initramfs 2> /dev/null", shell=True,
                   cwd=root, check=True)


class Machine:
    """`uart` and `ftdi` are the far ends of the cables on /dev/ttyS1 and /dev/ttyUSB0."""

    def __init__(self, folder):
        self.folder, kernel = folder, Path(os.environ["KERNEL"]).resolve()
        make_initramfs(kernel, folder)
        argv = ["qemu-system-x86_64", "-nic", "none", "-nodefaults", "-display", "none",
                "-m", "256", "-no-reboot", "-kernel", next(kernel.rglob("vmlinuz*")),
                "-initrd", "initramfs", "-append", "console=ttyS0 loglevel=1 panic=-1",
                "-serial", "chardev:console", "-serial", "chardev:uart", "-device", "qemu-xhci",
                "-device", "usb-serial,chardev=ftdi", "-D", "trace", "-mon", "monitor"]
        for name, wait in ("uart", "off"), ("ftdi", "off"), ("monitor", "off"), ("console", "on"):
            argv += ["-chardev", f"socket,id={name},path={name},server=on,wait={wait}"]
        for event in TRACED:
            argv += ["-trace", event]
        with open(folder / "qemu.log", "w") as log:
            self.qemu = subprocess.Popen(argv, cwd=folder, stdin=subprocess.DEVNULL, stderr=log)

    def connect(self, name):
        with socket.socket(socket.AF_UNIX) as cable:
            wait_until(lambda: not cable.connect_ex(str(self.folder / name)), f"QEMU's {name}")
            return End(cable.detach())

    def boot(self):
        self.console, self.uart = self.connect("console"), self.connect("uart")
        self.monitor = self.connect("monitor")
        self.console.expect_text("booted", PATIENCE_S)
        self.plug()

    def power_off(self):
        self.qemu.kill()
        self.qemu.wait()

    def plug(self):
        """QEMU attaches the adapter to the USB bus for as long as its socket is connected."""
        self.ftdi = self.connect("ftdi")
        self.wait_for("test -n \"$(ls /dev | grep ttyUSB)\"")

    def unplug(self):
        self.ftdi.close()
        self.wait_for("test -z \"$(ls /dev | grep ttyUSB)\"")

    def attempt(self, command):
        """Runs one line of shell, and returns whether it succeeded and what it printed."""
        self.console.send(command.encode() + b"\n")
        output, _, status = self.console.expect_text("[status ", PATIENCE_S).rpartition("[status ")
        return status.startswith("0]"), output.replace("\r", "")

    def run(self, command):
        succeeded, output = self.attempt(command)
        assert succeeded, f"{command}: {output}"
        return output

    def wait_for(self, command):
        wait_until(lambda: self.attempt(command)[0], command, PATIENCE_S)

    def send_break(self):
        """The only damaged character that QEMU's 16550 can be given."""
        self.monitor.send(b"chardev-send-break uart\n")

    def last_traced(self, event):
        """What the driver last told the emulated chip."""
        return re.findall(rf"\b{event} (.*)", (self.folder / "trace").read_text())[-1]
