"""Agents, with their configurations and their sessions."""

from collections.abc import Iterator
from typing import Unpack, cast

from ._transport import Resource, given, segment
from .types import (
    Activity,
    Agent,
    AgentSettings,
    Change,
    Configuration,
    Session,
    SessionChange,
    Status,
    Variant,
)


class Agents(Resource):
    def create(self, **settings: Unpack[AgentSettings]) -> Agent:
        """Makes an agent. It needs a `name`."""
        return cast(Agent, self._api.send("POST", "/agents", settings))

    def get(self, id: str) -> Agent:
        """An agent, by its id."""
        return cast(Agent, self._api.send("GET", f"/agents/{segment(id)}"))

    def update(self, id: str, **settings: Unpack[AgentSettings]) -> Agent:
        """Changes the settings that are given. None clears one."""
        return cast(Agent, self._api.send("PATCH", f"/agents/{segment(id)}", settings))

    def delete(self, id: str) -> None:
        """Removes an agent."""
        self._api.send("DELETE", f"/agents/{segment(id)}")

    def list(self, *, name: str | None = None) -> Iterator[Agent]:
        """The agents, or the one with this name."""
        return self._api.items("/agents", {"name": name})


class Configurations(Resource):
    _PATH = "/agent-configurations"

    def save(
        self, agent_id: str, value: object, *, variant: str | None = None, schema: object = None
    ) -> Configuration:
        """Saves a new version. `schema` is for an agent that runs elsewhere."""
        body = given(agent_id=agent_id, value=value, variant=variant, schema=schema)
        return cast(Configuration, self._api.send("POST", self._PATH, body))

    def get(self, id: str) -> Configuration:
        """One version, by its id."""
        return cast(Configuration, self._api.send("GET", f"{self._PATH}/{segment(id)}"))

    def active(
        self, agent_id: str, *, variant: str | None = None, thread_id: str | None = None
    ) -> Configuration:
        """An agent's active version: or the latest of `variant`, or the one that a thread gets."""
        path = f"{self._PATH}/agent/{segment(agent_id)}"
        query = given(variant=variant, thread_id=thread_id)
        return cast(Configuration, self._api.send("GET", path, query=query))

    def restore(self, id: str) -> Configuration:
        """Saves an earlier value as a new version."""
        return cast(Configuration, self._api.send("POST", f"{self._PATH}/{segment(id)}/restore"))

    def diff(self, before: str, after: str) -> Iterator[Change]:
        """What changed between the versions with these ids."""
        return self._api.items(f"{self._PATH}/{segment(after)}/diff", {"from": before})

    def variants(self, agent_id: str) -> Iterator[Variant]:
        """An agent's variants, and how their runs have gone."""
        return self._api.items(f"{self._PATH}/agent/{segment(agent_id)}/variants")

    def list(
        self, *, agent_id: str | None = None, variant: str | None = None, version: int | None = None
    ) -> Iterator[Configuration]:
        """The versions that match."""
        return self._api.items(
            self._PATH, given(agent_id=agent_id, variant=variant, version=version)
        )


class Sessions(Resource):
    _PATH = "/agent-sessions"
    _ACTIVITIES = "/agent-session-activities"

    def create(self, agent_id: str, **initial: Unpack[SessionChange]) -> Session:
        """Begins a session of an agent that runs elsewhere. Any other agent's is a run."""
        return cast(Session, self._api.send("POST", self._PATH, {"agent_id": agent_id, **initial}))

    def get(self, id: str) -> Session:
        """A session as it stands."""
        return cast(Session, self._api.send("GET", f"{self._PATH}/{segment(id)}"))

    def update(self, id: str, **change: Unpack[SessionChange]) -> Session:
        """Changes a session of an agent that runs elsewhere."""
        return cast(Session, self._api.send("PATCH", f"{self._PATH}/{segment(id)}", change))

    def add_activity(
        self, id: str, type: str, *, message: str = "", payload: object = None
    ) -> Activity:
        """Adds to a session's timeline."""
        body = given(session_id=id, type=type, message=message, payload=payload)
        return cast(Activity, self._api.send("POST", self._ACTIVITIES, body))

    def activities(
        self,
        id: str,
        *,
        type: str | None = None,
        source: str | None = None,
        related_entity_id: str | None = None,
    ) -> Iterator[Activity]:
        """A session's timeline."""
        query = given(session_id=id, type=type, source=source, related_entity_id=related_entity_id)
        return self._api.items(self._ACTIVITIES, query)

    def list(
        self, *, agent_id: str | None = None, status: Status | None = None
    ) -> Iterator[Session]:
        """The sessions that match."""
        return self._api.items(self._PATH, given(agent_id=agent_id, status=status))
