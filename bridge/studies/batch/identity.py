"""All that decides a batch's results, so that rows from different inputs never share a folder."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bridge.engines.sumo.options import inputs_digest
from bridge.errors import RunError
from bridge.studies.batch.policy_code import PolicyCode
from sumo_scenarios.sweep import Sweep
from sumo_scenarios.user.config import UserConfig


class Identity:
    def __init__(self, sweep: Sweep, policies: Mapping[str, PolicyCode]) -> None:
        self._sweep, self.policies = sweep, policies
        self._inputs = {config: inputs_digest(config) for config in sweep.sumo_configs()}

    def record(self) -> dict[str, Any]:
        """The keys of ``batch.json`` by which a later call knows the batch."""
        return {
            "fingerprint": self._sweep.fingerprint(self._inputs.__getitem__),
            "sumo_inputs": list(self._inputs.values()),
            "own_policies": {key: {"name": code.name, "digest": code.digest} for key, code in self.policies.items()},
        }

    def difference_from(self, stored: Mapping[str, Any]) -> str | None:
        """None if this batch may go on from the ``stored`` one; else text to follow "a different sweep"."""
        sweep, begun = self._sweep, stored_policies(stored)
        used = stored.get("own_policies", {})
        for key in begun or ["custom"]:
            before, now = used.get(key), self.policies.get(key)
            if before and not now:
                return f": it was begun with the policy {before['name']}, which is not given now"
            if now and not before:
                return f": it was begun without the policy {now.name}"
            if now and before["digest"] != now.digest:
                return f": the policy {now.name} has changed since it was begun"
        if begun and begun == sweep.grid.get("control.policy", [])[: len(begun)]:
            sweep = replace(sweep, grid=sweep.grid | {"control.policy": begun})  # a comparison may gain policies
        # The first release looked only at the files that a configuration names itself.
        digest = self._inputs.__getitem__ if "sumo_inputs" in stored else lambda path: UserConfig.read(path).digest()
        if stored["fingerprint"] != sweep.fingerprint(digest):
            changed = stored.get("sweep") == sweep.definition() and self._inputs
            return ": a file that SUMO reads has changed" if changed else ": its settings differ"
        return None

    def require_unchanged(self, config: Path) -> None:
        if config in self._inputs and inputs_digest(config) != self._inputs[config]:
            raise RunError(
                f"{config}: it or a file that it names changed while the batch ran. Undo the change and run the same "
                "command again to resume, or choose another folder"
            )


def stored_policies(stored: Mapping[str, Any]) -> list[str]:
    """The rows of a stored comparison, in order; none for any other record."""
    try:
        return list(map(str, stored["sweep"]["grid"]["control.policy"])) if stored["kind"] == "comparison" else []
    except (KeyError, TypeError):
        return []
