"""Runs, and the questions that they ask."""

import json
import math
import time
from collections.abc import Iterator
from typing import Unpack, cast

from ._errors import ApiError, UnreachableError
from ._transport import Resource, given, segment
from .types import Event, InputRequest, RequestStatus, Run, RunOptions, Status

# The seconds before each new attempt to reach a server that has gone away: about 25 in all.
_RECONNECT_DELAYS = tuple(0.1 * 2**attempt for attempt in range(8))
_GATEWAY_STATUSES = (502, 503, 504)
# A request that lasted this many seconds had reached the server, and was cut off by a timeout.
_HEALTHY = 20.0
# A server answers a wait early if it is closing, or if the run is that of an agent elsewhere.
_POLL_DELAY = 0.25
_UNDER_WAY = ("running", "processing_input", "sleeping")


class _Backoff:
    """Paces the attempts to get back to a server that has gone away, as it does in a restart."""

    def __init__(self) -> None:
        self._delays = iter(_RECONNECT_DELAYS)
        self._attempted_at = time.monotonic()

    def reset(self) -> None:
        self._delays = iter(_RECONNECT_DELAYS)

    def pause(self, error: ApiError | UnreachableError, deadline: float = math.inf) -> None:
        """Waits before the next attempt, or raises `error` if there should be none."""
        if isinstance(error, ApiError) and error.status not in _GATEWAY_STATUSES:
            raise error
        if time.monotonic() - self._attempted_at > _HEALTHY:
            self.reset()
        delay = next(self._delays, None)
        if delay is None:
            raise error
        _sleep(delay, deadline)
        self._attempted_at = time.monotonic()


def _sleep(seconds: float, deadline: float) -> None:
    time.sleep(max(0, min(seconds, deadline - time.monotonic())))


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

        The wait outlasts a restart of the server. It raises `TimeoutError` after `timeout` seconds,
        and the run goes on.
        """
        path, backoff = f"/runs/{segment(id)}", _Backoff()
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while (left := deadline - time.monotonic()) > 0:
            try:
                patience = min(left, self._api.timeout)
                run: Run = self._api.send("GET", path, query={"wait": True}, timeout=patience)
                if run["status"] not in _UNDER_WAY:
                    return run
            except (ApiError, UnreachableError) as error:
                if not isinstance(error.__cause__, TimeoutError):
                    backoff.pause(error, deadline)
                    continue
            backoff.reset()
            _sleep(_POLL_DELAY, deadline)
        raise TimeoutError(f"run {id} is still under way after {timeout} seconds")

    def events(self, id: str, *, after: int = 0, follow: bool = True) -> Iterator[Event]:
        """A run's events, each once and in order. A stream that breaks is taken up again.

        Args:
            id: The run.
            after: Begin after the event with this id.
            follow: Go on until the run has ended, also while it waits for a person. Otherwise,
                stop after the events so far.
        """
        path, backoff = f"/runs/{segment(id)}/events", _Backoff()
        while True:
            try:
                for name, data in self._api.stream(path, {"follow": follow}, after):
                    if name == "run":
                        return
                    backoff.reset()
                    if name == "message":
                        event: Event = json.loads(data)
                        after = event["id"]
                        yield event
                raise UnreachableError(f"the events of run {id} broke off")
            except (ApiError, UnreachableError) as error:
                backoff.pause(error)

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
        target: str | None = None,
        agent_id: str | None = None,
        thread_id: str | None = None,
        end_user: str | None = None,
        parent_id: str | None = None,
    ) -> Iterator[Run]:
        """The runs that match."""
        query = given(
            status=status,
            target=target,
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
        run_id: str | None = None,
        key: str | None = None,
    ) -> Iterator[InputRequest]:
        """The requests that match."""
        query = given(
            status=status, agent_id=agent_id, session_id=session_id, run_id=run_id, key=key
        )
        return self._api.items(self._PATH, query)
