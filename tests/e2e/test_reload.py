"""A reload has the effect of a restart, for the keys that only a real process acts on. All other
keys are tried in tests/unit/config_reload_test.c, which looks for these ones' names here."""

import os
import signal
import socket
import urllib.error
import urllib.request

from frames import sign_poll
from rig import LOOPBACK, PATIENCE_S, RigTest, free_port, new_key, wait_until


def page_status(port, host):
    request = urllib.request.Request(f"http://{LOOPBACK}:{port}/metrics", headers={"Host": host})
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as answer:
            return answer.status
    except urllib.error.HTTPError as refusal:
        return refusal.code
    except OSError:
        return None


class Reload(RigTest):
    def setUp(self):
        super().setUp()
        self.line = self.path("mdu")
        self.centre, self.site = self.line.centre, self.line.site
        self.site.set("peer centre", keepalive="200ms")
        self.start()

    def test_files_move(self):
        """`control`, `state` and `history`."""
        self.centre.set("node", control="other.sock", state="other.state", history="other.db")
        self.centre.save()
        self.centre.process.send_signal(signal.SIGHUP)
        self.centre.wait_for("peers")
        self.assertFalse((self.folder / "centre.sock").exists())
        self.centre.stop()
        self.assertTrue((self.folder / "other.state").exists())
        self.assertTrue((self.folder / "other.db").exists())
        self.assertIn("stopped", self.centre.command("events").stdout)

    def test_a_program_is_told_of_events_until_it_is_taken_out(self):
        """`on-event`."""
        program, told = self.folder / "notify", self.folder / "told"
        program.write_text(f"#!/bin/sh\ncat >> {told}\n")
        program.chmod(0o700)
        self.centre.set("node", on_event=program)
        self.centre.reload()
        wait_until(lambda: told.exists() and "reloaded" in told.read_text(), "the event")
        self.centre.set("node", on_event=None)
        self.centre.reload()
        self.centre.stop()
        self.assertNotIn("stopped", told.read_text())

    def test_the_service_port_moves_and_is_opened_anew(self):
        """`service` and `service-serial`."""
        first, second = (self.enterContext(socket.create_server((LOOPBACK, 0))) for _ in "12")
        for server, rate in (first, 9600), (first, 300), (second, 300):
            port = server.getsockname()[1]
            self.centre.set("node", service=f"tcp:{LOOPBACK}:{port}", service_serial=rate)
            self.centre.reload()
            server.settimeout(PATIENCE_S)
            console = self.end(server.accept()[0].detach())
            self.centre.reload()
            console.expect_text("reloaded")

    def test_the_page_moves_and_takes_other_names(self):
        """`http` and `http-hosts`."""
        first, second = free_port(), free_port()
        self.centre.set("node", http=f"{LOOPBACK}:{first}", http_hosts="a.example")
        self.centre.reload()
        wait_until(lambda: page_status(first, "a.example") == 200, "the page")
        self.centre.set("node", http_hosts="b.example")
        self.centre.reload()
        self.assertNotEqual(page_status(first, "a.example"), 200)
        self.centre.set("node", http=f"{LOOPBACK}:{second}")
        self.centre.reload()
        wait_until(lambda: page_status(second, "b.example") == 200, "the page")
        self.assertIsNone(page_status(first, "b.example"))

    def test_an_old_key_stops_working_at_once(self):
        """`key` and `key-file`."""
        key, file = new_key(), self.folder / "pair.key"
        self.centre.set("peer site", key=key)
        self.centre.reload()
        self.assertNotEqual(self.centre.item("peers", "site")["state"], "up")
        file.write_text(key)
        os.chmod(file, 0o600)
        self.site.set("peer centre", key=None, key_file=file)
        self.site.reload()
        self.start()
        self.line.poll(*sign_poll())
        file.write_text(new_key())
        self.site.reload()
        self.assertNotEqual(self.site.item("peers", "centre")["state"], "up")
