"""The registry."""

import json
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import cast

from ._transport import Resource, given, segment
from .types import Deployed, Deployment, Grants

_MEDIA_TYPES = {
    ".yaml": "application/yaml",
    ".yml": "application/yaml",
    ".json": "application/json",
}
# The server compiles a component before it answers.
_DEPLOY_TIMEOUT = 600.0


class Components(Resource):
    def deploy(
        self,
        file: str | PathLike[str] | bytes,
        *,
        grants: Grants | None = None,
        name: str | None = None,
        version: str | None = None,
        dry_run: bool = False,
    ) -> Deployed:
        """Deploys a component, or a workflow file that refers to no other file.

        Args:
            file: Its path, or the bytes of a component.
            grants: What it may do: nothing unless given.
            name: For a component that does not name itself.
            version: For one that does not say its version.
            dry_run: Only check it, and say what it asks for.
        """
        kind = "application/wasm"
        if not isinstance(file, bytes):
            kind, file = _MEDIA_TYPES.get(Path(file).suffix, kind), Path(file).read_bytes()
        granted = None if grants is None else json.dumps(grants)
        deployed = self._api.send(
            "POST",
            "/components",
            file,
            query=given(grants=granted, name=name, version=version, dry_run=dry_run),
            headers={"Content-Type": kind},
            timeout=max(self._api.timeout, _DEPLOY_TIMEOUT),
        )
        return cast(Deployed, deployed)

    def get(self, name: str, version: str) -> Deployment:
        """A deployed version."""
        return cast(Deployment, self._api.send("GET", _path(name, version)))

    def delete(self, name: str, version: str) -> None:
        """Removes a version that is not in use."""
        self._api.send("DELETE", _path(name, version))

    def list(self, *, name: str | None = None) -> Iterator[Deployment]:
        """The deployed versions, of one name or of all."""
        return self._api.items("/components", {"name": name})


def _path(name: str, version: str) -> str:
    return f"/components/{segment(name)}/{segment(version)}"
