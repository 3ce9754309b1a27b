"""The conformance guest and the manual's code, on the test host."""

import re
import runpy
import unittest
from pathlib import Path

from cubby_sdk import http, knowledge
from cubby_sdk.testing import TestHost

SDK = Path(__file__).resolve().parents[1]
ROOT = SDK.parents[1]
KIT = runpy.run_path(ROOT / "tests/sdk/python/app.py")["app"]


class ExampleTest(unittest.TestCase):
    def test_the_manual_runs(self):
        page = (ROOT / "docs/python.md").read_text().partition("## API client")[0]
        tool, *rest = re.findall(r"```python\n(.*?)```", page, re.S)
        self.assertEqual(tool, (SDK / "templates/tool/app.py").read_text())
        scope = {}
        exec("\n".join(rest), scope)
        host = TestHost(scope["app"], state={"approved": True})
        self.assertEqual(host.run_step("after_review")["next"], ["file"])

    def test_the_kits_tools_reach_the_host(self):
        host = TestHost(
            KIT,
            secrets={"token": "t"},
            on_fetch=lambda it: http.Response(200, it.headers["authorization"].encode()),
            on_chat=lambda _: "Hi",
            on_embed=lambda _: [0, 1],
            on_rerank=lambda _, text: len(text),
        )
        self.assertEqual(host.call_tool("look")["greeting"], "hello")
        self.assertEqual(host.logs, [("info", "hello from the guest")])
        self.assertEqual(host.events, [("progress", {"done": 1})])
        self.assertEqual(host.call_tool("fetch", {"url": "https://a.test"})["body"], "Bearer t")
        self.assertEqual([host.call_tool("count", {"key": "k"}) for _ in "ab"], [1, 2])
        consulted = {"said": "Hi", "dimensions": 2, "scores": [5, 10]}
        self.assertEqual(host.call_tool("consult"), consulted)

    def test_the_kit_finds_passages(self):
        host = TestHost(KIT, on_search=lambda _: [knowledge.Passage("docs", "a.md", 1, "cats", 1)])
        self.assertEqual(host.run_node("find"), {"update": {"sources": ["a.md"]}})
