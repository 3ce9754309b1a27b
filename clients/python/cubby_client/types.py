"""What the server takes and returns. Its `/openapi.json` describes each field.

A later server may return more fields, and words that a `Literal` here does not list.
"""

from typing import Any, Literal, NotRequired, Required, TypedDict

Status = Literal[
    "queued",
    "running",
    "waiting_for_input",
    "processing_input",
    "sleeping",
    "completed",
    "failed",
    "cancelled",
]
RequestStatus = Literal["pending", "resolved", "expired", "cancelled"]
OnBusy = Literal["queue", "reject", "interrupt"]
Audience = Literal["public", "members"] | dict[Literal["groups"], list[str]]


class Problem(TypedDict):
    """A field at fault. `path` is a JSON Pointer."""

    path: str
    message: str
    location: NotRequired[str]


class Failure(TypedDict):
    """Why a run or a step failed."""

    code: str
    message: str
    retryable: NotRequired[bool]
    errors: NotRequired[list[Problem]]


class Usage(TypedDict):
    """What a run has used, with its children."""

    fuel: int
    input_tokens: int
    output_tokens: int
    cost: float


class InputRequest(TypedDict):
    """A question to a person. `run_id` is the root run, which waits for the answer."""

    id: str
    session_id: str
    run_id: str
    agent_id: str | None
    key: str
    title: str
    message: str
    schema: Any
    status: RequestStatus
    response: Any
    created_at: str
    expires_at: str | None
    resolved_at: str | None


class Run(TypedDict):
    """One execution of a tool, a workflow or an agent."""

    id: str
    target: str
    status: Status
    output: Any
    error: Failure | None
    usage: Usage
    input_requests: list[InputRequest]
    parent_id: str | None
    thread_id: str | None
    agent_id: str | None
    configuration_id: str | None
    end_user: str | None
    wakes_at: str | None
    created_at: str
    ended_at: str | None


class Event(TypedDict, total=False):
    """A span `started` or `ended`, or a guest `logged` a `message`, or a `name` with its `data`."""

    id: Required[int]
    span: Required[str]
    at: Required[str]
    type: Required[Literal["started", "ended", "logged"]]
    parent: str | None
    kind: str
    name: str
    entity_id: str | None
    input: Any
    output: Any
    error: Failure | None
    fuel: int
    level: str
    message: str
    data: Any


class EndUser(TypedDict):
    """The person whom a key is acting for."""

    id: str
    groups: NotRequired[list[str]]


class RunOptions(TypedDict, total=False):
    """How a run may be started, beside its target and its input."""

    config: Any
    thread_id: str | None
    on_busy: OnBusy
    end_user: EndUser
    limits: dict[str, Any]


class Grants(TypedDict, total=False):
    """What a component may do, as far as it asks for it."""

    net: list[str]
    kv: bool
    models: bool
    knowledge: bool
    secrets: list[str]
    reveal: list[str]


class Deployment(TypedDict):
    """One version of a component or a workflow."""

    name: str
    version: str
    digest: str
    manifest: dict[str, Any]
    permissions: dict[str, Any]
    grants: Grants
    deprecated: bool
    created_at: str


class Deployed(Deployment):
    """A version that was just deployed, beside the one before it."""

    unchanged: bool
    previous_version: str | None
    added_permissions: dict[str, Any]
    removed_permissions: dict[str, Any]


class RateLimit(TypedDict):
    """So many messages from each end user in so much time, such as `1d`."""

    messages: int
    per: str


class AgentSettings(TypedDict, total=False):
    """What can be set on an agent. One with no `workflow` runs elsewhere."""

    name: str
    description: str
    avatar: str | None
    workflow: str
    access: Audience
    rate_limit: RateLimit | None
    end_users_answer: bool
    execution_endpoint: str | None
    variables: dict[str, str]
    variant: str
    split: dict[str, int]
    config: Any


class Agent(TypedDict):
    """A workflow with a configuration, a profile, an access rule and an identity."""

    id: str
    name: str
    description: str
    avatar: str | None
    workflow: str | None
    access: Audience
    rate_limit: RateLimit | None
    end_users_answer: bool
    execution_endpoint: str | None
    variables: dict[str, str]
    variant: str
    split: dict[str, int]
    did: str
    created_at: str


class Configuration(TypedDict):
    """One version of an agent's settings, with defaults filled and secrets masked."""

    id: str
    agent_id: str
    variant: str
    version: int
    variant_version: int
    schema: Any
    value: Any
    created_by: str
    created_at: str


class Variant(Usage):
    """A branch of an agent's configurations, and how its runs have gone."""

    variant: str
    active: bool
    latest: Configuration
    runs: int
    failed_runs: int


class Change(TypedDict):
    """One difference between two configurations."""

    path: str
    before: NotRequired[Any]
    after: NotRequired[Any]


class SessionChange(TypedDict, total=False):
    """What an agent that runs elsewhere says of its session."""

    status: Status
    state: Any
    metadata: Any
    error_message: str


class Session(TypedDict):
    """A run of an agent, here or elsewhere."""

    id: str
    agent_id: str
    status: Status
    state: Any
    metadata: Any
    error_message: str | None
    created_at: str
    ended_at: str | None


class Activity(TypedDict):
    """Something that happened in a session."""

    id: str
    session_id: str
    agent_id: str | None
    type: str
    source: str
    related_entity_id: str | None
    message: str
    payload: Any
    links: Any
    created_at: str
