import unittest
from dataclasses import dataclass

from cubby_sdk import Component, Failure, calls, http, interrupt, kv, models, tail
from cubby_sdk.testing import TestHost

app = Component("test.host", "1.0.0")


@dataclass
class City:
    name: str


@app.node
def peek(state):
    return {"keys": list(state), "a": state.get("a"), "b": state.get("b", "none")}


class HostTest(unittest.TestCase):
    def test_outside_a_call_there_is_no_host(self):
        with self.assertRaisesRegex(RuntimeError, "when the component is built"):
            kv.get("a")

    def test_an_async_function_is_refused(self):
        async def later():
            pass

        with self.assertRaisesRegex(TypeError, "async"):
            Component("test.host", "1.0.0").tool(later)

    def test_the_state_tells_null_from_missing(self):
        update = TestHost(app, state={"b": None}).run_node("peek")["update"]
        self.assertEqual(update, {"keys": ["b"], "a": None, "b": None})

    def test_a_tail_is_the_end_of_a_list(self):
        with TestHost(app, state={"a": [1, 2, 3]}):
            self.assertEqual([tail("a", 2), tail("a", 0), tail("b", 1)], [[2, 3], [], []])

    def test_kv_keeps_json(self):
        with TestHost(app, kv={"b": 1, "a2": 2}):
            kv.set("a1", City("Oslo"))
            kv.delete("a2")
            self.assertEqual((kv.keys("a"), kv.get("a1")), (["a1"], {"name": "Oslo"}))

    def test_a_request_takes_params_and_json(self):
        seen = []

        def answer(request):
            seen.append(request)
            return http.Response(200, b"[1]", [("etag", "x")])

        with TestHost(app, on_fetch=answer):
            response = http.post("https://a.test/?x=1", params={"q": "a&b"}, json=None)
            with self.assertRaisesRegex(TypeError, "`data`"):
                http.post("https://a.test", data="x")
        self.assertEqual((response.json(), response.header("ETag")), ([1], "x"))
        headers = {"content-type": "application/json"}
        self.assertEqual(
            seen, [http.Request("POST", "https://a.test/?x=1&q=a%26b", headers, b"null")]
        )

    def test_only_some_statuses_are_retryable(self):
        for status, retryable in ((404, False), (429, True), (503, True)):
            with self.assertRaises(Failure) as caught:
                http.Response(status).raise_for_status()
            self.assertEqual(caught.exception.retryable, retryable)

    def test_call_all_raises_or_returns_failures(self):
        requests = [("double", 2), ("absent", 0)]
        with TestHost(app, calls={"double": lambda n: n * 2}):
            four, failure = calls.call_all(requests, return_failures=True)
            self.assertEqual((four, failure.code), (4, "denied"))
            with self.assertRaises(Failure):
                calls.call_all(requests)

    def test_an_answer_is_typed_or_the_default(self):
        with TestHost(app, answers={"where": {"name": "Oslo"}}):
            self.assertEqual(interrupt("Where?", City, key="where"), City("Oslo"))
            self.assertIs(interrupt("Go?", bool, timeout="1d", default=False), False)

    def test_a_model_is_asked_again_for_an_answer_that_fits(self):
        def second_try(request):
            return "Oslo" if len(request["messages"]) == 1 else '{"name": "Oslo"}'

        with TestHost(app, on_chat=second_try):
            self.assertEqual(models.extract(City, "Where?"), City("Oslo"))
        with TestHost(app, on_chat=lambda _: "no"), self.assertRaisesRegex(Failure, "3 attempts"):
            models.extract(City, "Where?")

    def test_callees_are_offered_as_tools(self):
        def call_first(request):
            call = {"id": "1", "name": request["tools"][0]["name"], "arguments": {}}
            return {"role": "assistant", "tool_calls": [call], "signature": "kept"}

        with TestHost(app, calls={"look": dict}, on_chat=call_first):
            reply = models.chat("Go", tools=calls.available())
        self.assertEqual((reply.stop, reply.tool_calls[0]["name"]), ("tool_calls", "look"))
        self.assertEqual(reply.message["signature"], "kept")
