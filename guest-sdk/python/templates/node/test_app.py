import unittest

from cubby_sdk.testing import TestHost

from app import app


class AppTest(unittest.TestCase):
    def test_adds_one(self):
        host = TestHost(app, state={"count": 41})
        self.assertEqual(host.run_node("count"), {"update": {"count": 42}})
