"""The file of finished trials, from which an interrupted run resumes."""

import json
from pathlib import Path

from .. import __version__
from .._files import DataFileError, atomic_write
from .trial import Outcome, Trial

_VERSION = 1
_REQUIRED = {"objective": float, "iterations": int, "time": float, "status": str}


class Store:
    """The outcomes in the file at `path` that a run with this limit on each solve can use.

    Each is marked with the version of the library that solved it, and any version's is used.
    """

    def __init__(self, path: Path, max_time: float | None) -> None:
        self.path, self.max_time = path, max_time
        self._outcomes = self._read()

    def get(self, trial: Trial) -> Outcome | None:
        outcome = self._outcomes.get(trial.key)
        if outcome is None or "max_time" not in outcome:
            return outcome
        return outcome if self.max_time and self.max_time <= outcome["max_time"] else None

    def add(self, trial: Trial, outcome: Outcome) -> None:
        # Read afresh, to keep what another run has added meanwhile.
        self._outcomes |= self._read() | {trial.key: outcome | {"library": __version__}}
        with atomic_write(self.path) as file:
            content = {"version": _VERSION, "library": __version__, "trials": self._outcomes}
            file.write(json.dumps(content))

    def _read(self) -> dict[str, Outcome]:
        try:
            content = json.loads(self.path.read_bytes())
            if content["version"] != _VERSION:
                cause = f"has format version {content['version']}, but only {_VERSION} can be read"
            elif all(
                isinstance(outcome[name], kind)
                for outcome in content["trials"].values()
                for name, kind in _REQUIRED.items()
            ):
                # Release 0.1.0 named the library once, for the whole file.
                origin = {"library": content["library"]}
                return {key: origin | outcome for key, outcome in content["trials"].items()}
            else:
                cause = "is damaged"
        except FileNotFoundError:
            return {}
        except (ValueError, KeyError, TypeError, AttributeError):
            cause = "is damaged, or is not a results file"
        raise DataFileError(f"{self.path} {cause}; move it away or choose another --output")
