"""Orders to a site that still runs the last release."""

import os

from frames import sign_poll
from rig import RigTest


class Orders(RigTest):
    def test_each_says_that_the_site_needs_upgrading(self):
        path = self.path("mdu")
        path.site.set("peer centre", manage="yes")
        path.site.program = os.environ["RELEASED_FARWIRE"]
        self.start()
        for words in (("config", "--at", "site", "show"), ("rekey", "site"),
                      ("config", "--at", "site", "set", "port.bus.debug=1"),
                      ("console", "--at", "site", "bus")):
            result = path.centre.command(*words)
            self.assertEqual(result.returncode, 1)
            self.assertIn("site runs an older version, and needs upgrading", result.stderr)
        path.poll(*sign_poll())
