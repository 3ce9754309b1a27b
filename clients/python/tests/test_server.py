"""The client against a real server."""

import contextlib
import io
import itertools
import json
import os
import re
import subprocess
import tempfile
import typing
import unittest
import urllib.request
from pathlib import Path
from unittest import mock

import cubby_client
from cubby_client import Client, types

GATE = {
    "gate": {"title": "Go?", "schema": {"type": "object", "required": ["ok"]}},
    "output": "answer",
}


def setUpModule():
    global cubby, environment, folder
    if "CUBBY" not in os.environ:
        raise AssertionError("set CUBBY to the path of the cubby binary")
    folder = Path(unittest.enterModuleContext(tempfile.TemporaryDirectory()))
    binary = [os.environ["CUBBY"], "--data", folder / "data", "--json"]
    clean = {name: it for name, it in os.environ.items() if not name.startswith("CUBBY_")}
    unittest.enterModuleContext(mock.patch.dict(os.environ, clean, clear=True))
    create = ["admin", "key", "create", "--tenant", "local", "--scope", "admin"]
    key = json.loads(subprocess.check_output([*binary, *create]))["secret"]
    serve = [*binary, "serve", "--listen", "127.0.0.1:0"]
    server = unittest.enterModuleContext(subprocess.Popen(serve, stdout=subprocess.PIPE, text=True))
    unittest.addModuleCleanup(server.kill)
    url = next(it[0] for line in server.stdout if (it := re.search(r"http://[\d.:]+", line)))
    environment = {"CUBBY_URL": url, "CUBBY_API_KEY": key}
    cubby = Client(url, key)


def deploy(name, steps, **more):
    file = folder / f"{name}.json"
    file.write_text(json.dumps({"name": name, "version": "1.0.0", "steps": steps, **more}))
    return cubby.components.deploy(file)


class RunTest(unittest.TestCase):
    def test_the_manual_runs(self):
        page = (Path(__file__).resolve().parents[3] / "docs/python.md").read_text()
        (code,) = re.findall(r"```python\n(.*?)```", page.partition("## API client")[2], re.S)
        with mock.patch.dict(os.environ, environment), contextlib.redirect_stdout(io.StringIO()):
            exec(code, {})

    def test_a_run_waits_for_its_answer(self):
        deploy("test.gate", {"ask": GATE})
        run = cubby.run("test.gate", thread_id="gate")
        (request,) = run["input_requests"]
        so_far = list(cubby.runs.events(run["id"], follow=False))
        self.assertEqual(list(cubby.input_requests.list(session_id=run["id"])), [request])
        found = cubby.input_requests.list(run_id=run["id"], key=request["key"])
        self.assertEqual(list(found), [request])
        with self.assertRaises(cubby_client.InvalidRequestError) as caught:
            cubby.input_requests.answer(request["id"], {})
        self.assertTrue(caught.exception.errors)
        with self.assertRaises(cubby_client.ConflictError):
            cubby.runs.start("test.gate", thread_id="gate", on_busy="reject")

        cubby.input_requests.answer(request["id"], {"ok": "é"})
        self.assertEqual(cubby.runs.wait(run["id"])["output"], {"answer": {"ok": "é"}})
        rest = list(cubby.runs.events(run["id"], after=so_far[-1]["id"]))
        self.assertEqual(so_far + rest, list(cubby.runs.events(run["id"])))
        self.assertEqual(cubby.input_requests.get(request["id"])["status"], "resolved")

    def test_a_failed_run_raises_and_can_be_resumed(self):
        deploy("test.fail", {"trip": {"fail": "on purpose"}})
        with self.assertRaisesRegex(cubby_client.RunFailedError, "on purpose") as caught:
            cubby.run("test.fail")
        self.assertEqual(caught.exception.code, "failed")
        id = caught.exception.run["id"]
        self.assertEqual(cubby.runs.resume(id)["id"], id)

    def test_waiting_outlasts_the_timeout_of_a_request(self):
        deploy("test.nap", {"nap": {"sleep": "${input.length}"}})
        hasty = Client(*environment.values(), timeout=0.3)
        short = cubby.runs.start("test.nap", {"length": "1s"})
        self.assertEqual(hasty.runs.wait(short["id"])["status"], "completed")
        long = cubby.runs.start("test.nap", {"length": "1h"})
        with self.assertRaises(TimeoutError):
            cubby.runs.wait(long["id"], timeout=0.2)
        cubby.runs.cancel(long["id"])
        self.assertEqual(cubby.runs.wait(long["id"])["status"], "cancelled")

    def test_an_idempotency_key_gives_the_same_run(self):
        deploy("test.once", {"a": {"set": {"a": 1}}})
        one, two = (cubby.run("test.once", idempotency_key="k", thread_id="once") for _ in "ab")
        self.assertEqual(one, two)
        self.assertEqual(list(cubby.runs.list(thread_id="once")), [cubby.runs.get(one["id"])])
        self.assertEqual([it["id"] for it in cubby.runs.list(target=one["target"])], [one["id"]])

    def test_refusals_have_their_types(self):
        with self.assertRaises(cubby_client.UnauthorizedError):
            Client(environment["CUBBY_URL"], "wrong").request("GET", "/me")
        with self.assertRaises(cubby_client.NotFoundError) as caught:
            cubby.run("test.absent")
        self.assertEqual((caught.exception.status, caught.exception.code), (404, "not_found"))


class ResourceTest(unittest.TestCase):
    def test_a_version_is_deployed_and_removed(self):
        file = folder / "nameless.yaml"
        file.write_text("steps: { a: { set: { a: 1 } } }")
        named = {"name": "test.gone", "version": "1.0.0-b", "grants": {"kv": True}}
        cubby.components.deploy(file, dry_run=True, **named)
        self.assertEqual(list(cubby.components.list(name="test.gone")), [])
        digest = cubby.components.deploy(file, **named)["digest"]
        self.assertEqual(cubby.components.get("test.gone", "1.0.0-b")["digest"], digest)
        cubby.components.delete("test.gone", "1.0.0-b")
        self.assertEqual(list(cubby.components.list(name="test.gone")), [])

    def test_a_component_is_sent_as_bytes(self):
        wat = b"""(component
          (core module $m (func (export "one") (result i32) (i32.const 1)))
          (core instance $i (instantiate $m))
          (func (export "one") (result s32) (canon lift (core func $i "one"))))"""
        cubby.components.deploy(wat, name="test.one", version="1.0.0")
        self.assertEqual(cubby.run("test.one#one")["output"], 1)

    def test_an_agent_runs_with_its_active_configuration(self):
        schema = {"type": "object", "properties": {"word": {"type": "string"}}}
        deploy("test.say", {"say": {"set": {"said": "${config.word}"}}}, config=schema)
        id = cubby.agents.create(name="sayer", workflow="test.say", config={"word": "a"})["id"]
        first, second = (
            cubby.configurations.active(id),
            cubby.configurations.save(id, {"word": "b"}),
        )
        self.assertEqual(cubby.run("agent:sayer", {"message": "Hi"})["output"], {"said": "b"})
        (change,) = cubby.configurations.diff(first["id"], second["id"])
        self.assertEqual((change["before"], change["after"]), ("a", "b"))
        third = cubby.configurations.restore(first["id"])
        self.assertEqual(cubby.configurations.get(third["id"])["value"], {"word": "a"})
        self.assertEqual(len(list(cubby.configurations.list(agent_id=id))), 3)
        self.assertEqual(list(cubby.configurations.list(agent_id=id, version=3)), [third])
        self.assertEqual([it["runs"] for it in cubby.configurations.variants(id)], [1])

    def test_none_clears_a_setting(self):
        id = cubby.agents.create(name="brief", rate_limit={"messages": 1, "per": "1d"})["id"]
        cubby.agents.update(id, rate_limit=None)
        self.assertIsNone(cubby.agents.get(id)["rate_limit"])
        cubby.agents.delete(id)
        self.assertEqual(list(cubby.agents.list(name="brief")), [])

    def test_a_session_elsewhere_has_a_timeline_of_many_pages(self):
        agent = cubby.agents.create(name="elsewhere")["id"]
        id = cubby.sessions.create(agent, state={"at": 1})["id"]
        for number in range(55):
            cubby.sessions.add_activity(id, "tick", payload={"n": number})
        numbers = [it["payload"]["n"] for it in cubby.sessions.activities(id, type="tick")]
        self.assertEqual(sorted(numbers), list(range(55)))
        self.assertEqual(list(cubby.sessions.activities(id, source="a", related_entity_id="b")), [])
        request = cubby.input_requests.create(id, "go", {"type": "object"}, title="Go?")
        self.assertEqual(cubby.input_requests.answer(request["id"], {})["status"], "resolved")
        cubby.sessions.update(id, status="completed")
        done = cubby.sessions.list(agent_id=agent, status="completed")
        self.assertEqual(list(done), [cubby.sessions.get(id)])


class SpecTest(unittest.TestCase):
    """The tests above reach each route. These hold the types to the server's own description."""

    @classmethod
    def setUpClass(cls):
        with urllib.request.urlopen(environment["CUBBY_URL"] + "/openapi.json") as reply:
            cls.schemas = json.load(reply)["components"]["schemas"]

    def collect(self, schema, keyword):
        """The entries under `keyword`, in a schema and in all its alternatives."""
        if "$ref" in schema:
            yield from self.collect(self.schemas[schema["$ref"].rpartition("/")[2]], keyword)
        found = schema.get(keyword, [])
        yield from [found] if isinstance(found, str) else found
        for part in itertools.chain(*(schema.get(it, []) for it in ("oneOf", "anyOf", "allOf"))):
            yield from self.collect(part, keyword)

    def test_each_field_is_in_the_spec(self):
        for name, record in vars(types).items():
            if typing.is_typeddict(record):
                with self.subTest(name):
                    schema = self.schemas[{"RunOptions": "NewRun"}.get(name, name)]
                    known = set(self.collect(schema, "properties"))
                    self.assertLessEqual(set(record.__annotations__), known)

    def test_the_choices_are_those_of_the_spec(self):
        for choice, record, field in [
            (types.Status, "Run", "status"),
            (types.RequestStatus, "InputRequest", "status"),
            (types.OnBusy, "NewRun", "on_busy"),
        ]:
            schema = self.schemas[record]["properties"][field]
            known = {*self.collect(schema, "enum"), *self.collect(schema, "const")}
            self.assertEqual(set(typing.get_args(choice)), known)
