"""The manual keeps up with the messages and the kinds of fault in the code."""

import re
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SOURCES = "relay/exchange/port/notices.h", "protocols/core/fault.c", "protocols/mdu/frame.c"
CONVERSION = re.compile(r"%\d*z?[sudX]")


class Troubleshooting(unittest.TestCase):
    def setUp(self):
        pages = "".join(page.read_text() for page in (ROOT / "docs/reference").glob("*.md"))
        self.pages, self.manual = pages, " ".join(pages.replace("`", "").split())

    def test_lists_every_message_about_frames_and_peers(self):
        code = "".join((ROOT / name).read_text() for name in SOURCES)
        messages = re.findall(r'(?:#define SAY_\w+|snprintf\(text, capacity,)[\s\\]+"(.*?)"', code)
        self.assertGreater(len(messages), 50)
        messages = [each.replace("`", "").removeprefix("Ch_in problem: ") for each in messages]
        parts = ([part.strip() for part in CONVERSION.split(each) if part] for each in messages)
        patterns = (".{1,40}".join(map(re.escape, each)) for each in parts)
        self.assertEqual([each for each in patterns if not re.search(each, self.manual)], [])

    def test_lists_every_kind_of_fault(self):
        code = "".join(source.read_text() for source in (ROOT / "relay").rglob("*.c"))
        kinds = re.findall(r'"(\w+)",\s+EVENT_FAULT', code) + re.findall(r'KINDS\("(\w+)"', code)
        self.assertGreater(len(kinds), 20)
        self.assertEqual([kind for kind in kinds if f"`{kind}`" not in self.pages], [])
