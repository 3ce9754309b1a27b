import unittest

from cubby_sdk.testing import TestHost

from app import app


class AppTest(unittest.TestCase):
    def test_greets_by_name(self):
        host = TestHost(app)
        self.assertEqual(host.call_tool("greet", {"name": "Ada"}), "Hello, Ada!")
