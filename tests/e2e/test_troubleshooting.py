"""The troubleshooting page keeps up with the messages in the code."""

import re
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SOURCES = "relay/exchange/notices.h", "protocols/core/fault.c", "protocols/mdu.c"
CONVERSION = re.compile(r"%\d*[sudX]")


class Troubleshooting(unittest.TestCase):
    def test_lists_every_message_about_frames_and_peers(self):
        page = (ROOT / "docs/reference/diagnostics.md").read_text()
        code = "".join((ROOT / name).read_text() for name in SOURCES)
        messages = re.findall(r'(?:#define SAY_\w+|snprintf\(text, capacity,)[\s\\]+"(.*?)"', code)
        self.assertGreater(len(messages), 50)
        patterns = (r"\S+".join(map(re.escape, CONVERSION.split(each))) for each in messages)
        self.assertEqual([each for each in patterns if not re.search(each, page)], [])
