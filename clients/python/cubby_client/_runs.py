"""Runs, and the questions that they ask."""

import math
import time
from collections.abc import Iterator
from typing import Unpack, cast

from ._errors import ApiError, UnreachableError
from ._transport import Resource, given, segment
from .types import Event, InputRequest, RequestStatus, Run, RunOptions, Status

# The seconds before each new attempt at a stream that broke. Anything received resets them.
_RECONNECT_DELAYS = (0.1, 0.5, 1, 2, 4, 8, 15)
_POLL_DELAY = 0.25
_UNDER_WAY = ("running", "processing_input", "sleeping")


class Runs(Resource):
    def start(
        self,
        target: str,
        input: object = None,
        *,
        idempotency_key: str | None = None,
        **options: Unpack[RunOptions],
    ) -> Run:
        """Starts a run, and returns at once.

        Args:
            target: `NAME[@RANGE][#TOOL]`, or `agent:` and an agent's name or id.
            input: `{}` unless given. A message to an agent is `{"message": …}`.
            idempotency_key: The same request with the same key gives the same run.
        """
        headers = {} if idempotency_key is None else {"Idempotency-Key": idempotency_key}
        body = given(target=target, input=input, **options)
        return cast(Run, self._api.send("POST", "/runs", body, headers=headers))

    def get(self, id: str) -> Run:
        """A run as it stands."""
        return cast(Run, self._api.send("GET", f"/runs/{segment(id)}"))

    def wait(self, id: str, *, timeout: float | None = None) -> Run:
        """The run once it has ended or needs a person: itself, or the run that it is queued behind.

        Raises `TimeoutError` after `timeout` seconds. The run goes on.
        """
        path = f"/runs/{segment(id)}"
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while (left := deadline - time.monotonic()) > 0:
            try:
                patience = min(left, self._api.timeout)
                run: Run = self._api.send("GET", path, query={"wait": True}, timeout=patience)
                if run["status"] not in _UNDER_WAY:
                    return run
            except UnreachableError as error:
                if not isinstance(error.__cause__, TimeoutError):
                    raise
            except ApiError as error:
                # A proxy gave up on the open request.
                if error.status != 504:
                    raise
            time.sleep(max(0, min(_POLL_DELAY, deadline - time.monotonic())))
        raise TimeoutError(f"run {id} is still under way after {timeout} seconds")

    def events(self, id: str, *, after: int = 0, follow: bool = True) -> Iterator[Event]:
        """A run's events, each once and in order. A stream that breaks is taken up again.

        Args:
            id: The run.
            after: Begin after the event with this id.
            follow: Go on until the run has ended, also while it waits for a person. Otherwise,
                stop after the events so far.
        """
        path, delays = f"/runs/{segment(id)}/events", iter(_RECONNECT_DELAYS)
        while True:
            broken: Exception = UnreachableError(f"the events of run {id} broke off")
            try:
                for name, event in self._api.stream(path, {"follow": follow}, after):
                    if name == "run":
                        return
                    delays = iter(_RECONNECT_DELAYS)
                    if name == "message":
                        after = event["id"]
                        yield event
            except UnreachableError as error:
                broken = error
            except ApiError as error:
                if error.status not in (502, 503, 504):
                    raise
                broken = error
            delay = next(delays, None)
            if delay is None:
                raise broken
            time.sleep(delay)

    def cancel(self, id: str) -> Run:
        """Cancels a run."""
        return cast(Run, self._api.send("POST", f"/runs/{segment(id)}/cancel"))

    def resume(self, id: str, *, repeat_unknown: bool = False) -> Run:
        """Goes on with a failed run. `repeat_unknown` repeats an effect that was cut off."""
        body = {"repeat_unknown": repeat_unknown}
        return cast(Run, self._api.send("POST", f"/runs/{segment(id)}/resume", body))

    def list(
        self,
        *,
        status: Status | None = None,
        agent_id: str | None = None,
        thread_id: str | None = None,
        end_user: str | None = None,
        parent_id: str | None = None,
    ) -> Iterator[Run]:
        """The runs that match."""
        query = given(
            status=status,
            agent_id=agent_id,
            thread_id=thread_id,
            end_user=end_user,
            parent_id=parent_id,
        )
        return self._api.items("/runs", query)


class InputRequests(Resource):
    _PATH = "/agent-session-input-requests"

    def answer(self, id: str, response: object) -> InputRequest:
        """Answers a request, and its run goes on. An answer that does not fit leaves it pending."""
        path = f"{self._PATH}/{segment(id)}/resolve"
        return cast(InputRequest, self._api.send("POST", path, {"response": response}))

    def create(
        self, session_id: str, key: str, schema: object, *, title: str = "", message: str = ""
    ) -> InputRequest:
        """Asks a person, for an agent that runs elsewhere."""
        body = given(session_id=session_id, key=key, schema=schema, title=title, message=message)
        return cast(InputRequest, self._api.send("POST", self._PATH, body))

    def get(self, id: str) -> InputRequest:
        """A request, with its answer if it has one."""
        return cast(InputRequest, self._api.send("GET", f"{self._PATH}/{segment(id)}"))

    def list(
        self,
        *,
        status: RequestStatus | None = None,
        agent_id: str | None = None,
        session_id: str | None = None,
    ) -> Iterator[InputRequest]:
        """The requests that match."""
        query = given(status=status, agent_id=agent_id, session_id=session_id)
        return self._api.items(self._PATH, query)
