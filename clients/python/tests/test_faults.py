"""What a real server does not do on request: break off, speak as a proxy, or be a later version."""

import json
import os
import threading
import unittest
from http.server import BaseHTTPRequestHandler, HTTPServer
from unittest import mock

import cubby_client
from cubby_client import Client


class FaultTest(unittest.TestCase):
    def serve(self, *replies, key="key"):
        """A client whose server gives these replies in turn, and the requests' headers."""
        replies, seen = list(replies), []

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                seen.append(self.headers)
                self.wfile.write(f"HTTP/1.0 {replies.pop(0)}".encode())

            def do_POST(self):
                self.rfile.read(int(self.headers["Content-Length"]))
                self.do_GET()

        server = self.enterContext(HTTPServer(("127.0.0.1", 0), Handler))
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        self.addCleanup(server.shutdown)
        self.enterContext(mock.patch("cubby_client._runs.time.sleep"))
        return Client(f"http://127.0.0.1:{server.server_port}", key), seen

    def test_a_broken_stream_goes_on_after_its_last_whole_event(self):
        client, seen = self.serve(
            '200 OK\n\n:\n\ndata: {"id": 1}\n\ndata: {"id"',
            "503 Busy\n\n",
            '200 OK\n\ndata: {"id":\r\ndata: 2}\r\n\r\nevent: run\ndata: {}\n\n',
        )
        self.assertEqual([event["id"] for event in client.runs.events("r")], [1, 2])
        self.assertEqual([headers["Last-Event-ID"] for headers in seen], ["0", "1", "1"])

    def test_a_quiet_stream_outlasts_any_number_of_breaks(self):
        client, _ = self.serve(*["200 OK\n\n:\n\n"] * 20, "200 OK\n\nevent: run\ndata: {}\n\n")
        self.assertEqual(list(client.runs.events("r")), [])

    def test_a_stream_that_keeps_breaking_is_given_up(self):
        client, _ = self.serve(*["200 OK\n\n"] * 20)
        with self.assertRaises(cubby_client.UnreachableError):
            list(client.runs.events("r"))

    def test_a_wait_asks_again_while_the_run_is_under_way_or_the_server_is_away(self):
        client, _ = self.serve(
            '200 OK\n\n{"status": "running"}',
            "502 Gone\n\n",
            "200 OK\nContent-Length: 9\n\n{",
            '200 OK\n\n{"status": "completed"}',
        )
        self.assertEqual(client.runs.wait("r")["status"], "completed")

    def test_a_wait_for_a_server_that_stays_away_is_given_up(self):
        client, _ = self.serve(*["503 Busy\n\n"] * 20)
        with self.assertRaises(cubby_client.ApiError):
            client.runs.wait("r")

    def test_a_new_type_of_event_is_passed_on_and_a_new_kind_of_message_is_passed_over(self):
        later = 'event: hint\ndata: text\n\ndata: {"id": 1, "type": "paused"}\n\n'
        client, _ = self.serve(f"200 OK\n\n{later}event: run\ndata: {{}}\n\n")
        self.assertEqual(list(client.runs.events("r")), [{"id": 1, "type": "paused"}])

    def test_a_new_status_is_a_failure_only_if_the_run_has_ended(self):
        paused = {"id": "r", "status": "paused", "error": None, "ended_at": None, "more": 1}
        expired = {**paused, "status": "expired", "ended_at": "2030-01-01T00:00:00Z"}
        runs = [paused, paused, expired, expired]
        client, _ = self.serve(*(f"200 OK\n\n{json.dumps(it)}" for it in runs))
        self.assertEqual(client.run("a.b"), paused)
        with self.assertRaisesRegex(cubby_client.RunFailedError, "expired"):
            client.run("a.b")

    def test_a_new_error_code_is_kept(self):
        client, _ = self.serve('402 Pay\n\n{"code": "unpaid", "detail": "pay", "more": 1}')
        with self.assertRaises(cubby_client.ApiError) as caught:
            client.runs.get("r")
        self.assertEqual(caught.exception.code, "unpaid")

    def test_an_empty_key_is_none(self):
        client, seen = self.serve("200 OK\n\n{}", key="")
        client.runs.get("r")
        self.assertNotIn("Authorization", seen[0])

    def test_a_proxys_refusal_is_typed(self):
        client, _ = self.serve("429 Slow\nRetry-After: 7\n\n<html>")
        with self.assertRaises(cubby_client.RateLimitedError) as caught:
            client.runs.get("r")
        self.assertEqual(caught.exception.retry_after, 7)

    def test_the_key_does_not_follow_a_redirect(self):
        client, seen = self.serve("302 Found\nLocation: /elsewhere\n\n", "200 OK\n\n{}")
        with self.assertRaises(cubby_client.ApiError):
            client.runs.get("r")
        self.assertEqual(len(seen), 1)

    def test_a_missing_setting_is_named(self):
        with (
            mock.patch.dict(os.environ, clear=True),
            self.assertRaisesRegex(ValueError, "CUBBY_URL"),
        ):
            Client()
