"""All that decides a batch's results, so that rows from different inputs never share a folder."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bridge.engines.sumo.options import inputs_digest
from bridge.errors import RunError
from bridge.studies.batch import earlier_releases
from bridge.studies.batch.policy_code import PolicyCode
from controller import InputError
from sumo_scenarios.sweep import InputFile, Sweep


class Identity:
    def __init__(self, sweep: Sweep, policies: Mapping[str, PolicyCode], stored: Mapping[str, Any]) -> None:
        """``stored`` is the ``batch.json`` that the folder holds, or empty."""
        self.is_from_earlier_release = bool(stored) and stored.get("begun_before_0_3", True)
        self.sweep = earlier_releases.as_begun(sweep, stored) if self.is_from_earlier_release else sweep
        self.policies, self._stored = policies, stored
        self._digests = {file: self._digest(file) for file in sweep.input_files()}

    def record(self) -> dict[str, Any]:
        """The keys of ``batch.json`` by which a later call knows the batch."""
        return {
            "fingerprint": self.sweep.fingerprint(self._digests.__getitem__),
            "sumo_inputs": list(self._digests.values()),
            "own_policies": {key: {"name": code.name, "digest": code.digest} for key, code in self.policies.items()},
            "begun_before_0_3": self.is_from_earlier_release,
            "sweep": self.sweep.definition(),
        }

    def differences(self) -> Iterator[str]:
        """Why this batch may not go on from the stored one."""
        sweep, stored, begun = self.sweep, self._stored, stored_policies(self._stored)
        for key in begun or ["custom"]:
            before, now = stored.get("own_policies", {}).get(key), self.policies.get(key)
            if before and not now:
                yield f"it was begun with the policy {before['name']}, which is not given now"
            elif now and not before:
                yield f"it was begun without the policy {now.name}"
            elif now and before["digest"] != earlier_releases.policy_digest(now, stored):
                yield f"the policy {now.name} has changed since it was begun"
        if begun and begun == sweep.grid.get("control.policy", [])[: len(begun)]:
            sweep = replace(sweep, grid=sweep.grid | {"control.policy": begun})  # a comparison may gain policies
        digest = self._digests.__getitem__ if "sumo_inputs" in stored else earlier_releases.first_config_digest
        if stored["fingerprint"] != sweep.fingerprint(digest):
            reader = "SUMO" if all(file.is_sumo_config for file in self._digests) else "the scenario"
            changed = stored.get("sweep") == sweep.definition() and self._digests
            yield f"a file that {reader} reads has changed" if changed else "its settings differ"

    def require_unchanged(self, file: InputFile) -> None:
        if file in self._digests and self._digest(file) != self._digests[file]:
            raise changed_meanwhile(f"{file.path}: it{' or a file that it names' * file.is_sumo_config}")

    def _digest(self, file: InputFile) -> str:
        if file.is_sumo_config:  # earlier releases ran only rings, where nothing teleports
            return inputs_digest(file.path, with_teleports=not self.is_from_earlier_release)
        return hashlib.sha256(file.read()).hexdigest()


def different_sweep(folder: Path, difference: str) -> InputError:
    return InputError(f"{folder}: holds the results of a different sweep: {difference}. Choose another folder")


def changed_meanwhile(subject: str) -> RunError:
    return RunError(
        f"{subject} changed while the batch ran. Undo the change and run the same command again to resume, or choose "
        "another folder"
    )


def stored_policies(stored: Mapping[str, Any]) -> list[str]:
    """The rows of a stored comparison, in order; none for any other record."""
    try:
        return list(map(str, stored["sweep"]["grid"]["control.policy"])) if stored["kind"] == "comparison" else []
    except (KeyError, TypeError):
        return []
