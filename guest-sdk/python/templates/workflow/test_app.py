import unittest

from cubby_sdk.testing import TestHost

from app import app


class AppTest(unittest.TestCase):
    def test_greets_by_name(self):
        host = TestHost(app, state={"name": "Ada"})
        self.assertEqual(host.run_step("after_tidy")["next"], ["greet"])
        self.assertEqual(host.run_step("greet")["update"], {"message": "Hello, Ada!"})
