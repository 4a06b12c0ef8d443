"""Status between today's build and the last release, in both directions."""

import json

import test_release
from frames import sign_poll
from test_release import NEW, OLD


class MixedStatus(test_release.ReleaseTest):
    def test_each_reads_the_others_status_and_the_new_one_warns(self):
        path = self.path("mdu")
        path.site.set("peer centre", manage="yes")
        for programs in (NEW, OLD), (OLD, NEW):
            self.switch(*programs)
            self.reach(path.centre, path.site)
            path.poll(*sign_poll())
            far = json.loads(path.centre.command("status", "--json", "--at", "site").stdout)
            self.assertEqual(far["ports"], path.site.status()["ports"])
            self.assertIn("version", far["peers"][0])
            self.assertIn("peer centre: up", path.centre.command("status", "--at", "site").stdout)

            new = self.relays[programs.index(NEW)]
            (peer,) = new.status()["peers"]
            self.assertEqual((peer["wire_version"], peer["version"]), (1, None))
            check = new.command("status", "--check")
            self.assertEqual(check.returncode, 0, check.stdout)
            self.assertIn(f"warning for {peer['name']}: it speaks wire version 1", check.stdout)
