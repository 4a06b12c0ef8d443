"""A duty cycle is a legal limit, so nothing that happens to a relay may reset it."""

from rig import RigTest, new_key, wait_until

ALLOWANCE_S = 36


class DutyCycle(RigTest):
    """A relay that calls a peer who never answers, at a third of a second for each try."""

    def setUp(self):
        super().setUp()
        self.site = self.relay("site")
        self.site.set("link air", radio=self.wire("modem").path, framing="kiss", air_rate=9600,
                      key_up="250ms", duty_cycle="1%")
        self.site.set("peer centre", id=99, key=new_key())
        self.port(self.site, "mdu", "master", route="* centre")
        self.ledger = self.site.state_path.with_name("site.state.air")

    def used_s(self):
        return self.site.status()["links"][0]["air_used_s"]

    def spend(self):
        self.site.start()
        wait_until(lambda: self.used_s() > 0.6, "two tries")
        return self.used_s()

    def test_a_power_cut_forgets_no_air_time_and_adds_little(self):
        before = self.spend()
        self.site.kill()
        self.site.start()
        self.assertTrue(before <= self.used_s() < ALLOWANCE_S / 4, self.used_s())

    def test_a_reload_that_changes_or_renames_the_link_forgets_none(self):
        before = self.spend()
        self.site.set("link air", mtu=200)
        self.site.reload()
        self.assertGreaterEqual(self.used_s(), before)
        self.site.sections["link mast"] = self.site.sections.pop("link air")
        self.site.reload()
        self.assertGreaterEqual(self.used_s(), before)

    def test_a_clean_stop_gives_its_reservation_back(self):
        self.spend()
        self.assertIn("reserved air", self.ledger.read_text())
        self.site.stop()
        self.assertRegex(self.ledger.read_text(), r"\A.*\nwritten .*\n(used air .*\n)+\Z")

    def test_a_damaged_file_counts_as_a_full_hour(self):
        self.ledger.write_text("farwire-air 1\nused air 3")
        self.site.start()
        self.site.wait_for_log("is damaged")
        self.assertGreaterEqual(self.used_s(), ALLOWANCE_S)

    def test_a_relay_without_a_state_file_says_so(self):
        self.site.set("node", state="none")
        self.site.start()
        self.site.wait_for_log("the duty cycle will not survive a restart")
