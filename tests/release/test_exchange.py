"""What the exchange has learnt since the release still works when only one end knows of it."""

import time

from frames import mdu, umb_read, umb_reading
from test_release import NEW, OLD, ReleaseTest


class MixedExchange(ReleaseTest):
    def test_a_new_centre_translates_addresses_for_a_released_site(self):
        path = self.path("mdu")
        path.centre.set("port bus", route="2 site as 1", forward="early")
        self.switch(NEW, OLD)
        path.master.send(mdu(2, b"\x31"))
        path.slave.expect(mdu(1, b"\x31"))
        path.slave.send(mdu(1, b"\xb1") + mdu(1, b"\xb2alarm"))
        path.master.expect(mdu(2, b"\xb1") + mdu(2, b"\xb2alarm"))

    def test_the_mirror_works_whichever_end_is_new(self):
        path = self.path("umb")
        path.centre.set("port bus", mirror="200ms")
        request, reply = umb_read(0x7001, 100), umb_reading(0x7001, 100, 1.5)
        self.respond(path.slave, {request: reply})
        for programs in (NEW, OLD), (OLD, NEW):
            self.switch(*programs)
            self.reach(path.centre, path.site)
            for _ in range(12):
                path.master.send(request)
                path.master.expect(reply)
                time.sleep(0.1)
            self.assertGreaterEqual(path.centre.status()["ports"][0]["mirror_hits"], 6)
