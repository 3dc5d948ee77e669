"""Follows each node's part in an update by its statuses, and keeps the roster up to date."""

from dataclasses import dataclass

from gridhead_tools.boards.release import Release
from gridhead_tools.site.roster import edit_roster
from gridhead_tools.updating.lines import Message
from gridhead_tools.updating.planning import Plan, outcome_for

_WORDS = {
    "waiting": "has not reported it yet",
    "receiving": "is receiving it",
    "ready": "has it, and waits for the others",
    "trial": "is trying it out",
    "running": "runs it",
    "carrying": "found nothing in it for its board; deploy it by cable",
    "refused": "refused it",
    "undone": "went back to what it ran before",
}
_FAILED = ("carrying", "refused", "undone")


@dataclass(frozen=True)
class Standing:
    state: str = "waiting"
    percent: int = 0
    error: str | None = None

    def __str__(self) -> str:
        share = f" ({self.percent}%)" if self.state == "receiving" else ""
        return _WORDS[self.state] + share + (f": {self.error}" if self.error else "")


class Progress:
    def __init__(self, release: Release, plan: Plan) -> None:
        self.nodes = dict.fromkeys(plan.awaited, Standing())
        self._release = release
        self._sequence = plan.sequence

    def unconfirmed(self) -> list[str]:
        return [node for node, standing in self.nodes.items() if standing.state != "running"]

    def is_settled(self) -> bool:
        return all(standing.state in ("running", *_FAILED) for standing in self.nodes.values())

    def hear(self, message: Message) -> str | None:
        """The node whose standing has changed."""
        match message:
            case {
                "type": "status",
                "node": str(node),
                "update": {
                    "sequence": self._sequence,
                    "state": str(state),
                    "percent": int(percent),
                },
            } if state in _WORDS and node in self.unconfirmed():
                error = message["update"].get("error")
                standing = Standing(state, percent, error[:200] if isinstance(error, str) else None)
                if standing != self.nodes[node]:
                    self.nodes[node] = standing
                    if state == "running" or state in _FAILED:
                        self._record(node, state)
                    return node
        return None

    def _record(self, node: str, state: str) -> None:
        release = self._release
        with edit_roster(release.site.directory) as roster:
            entry = roster.of_node(node)
            if not entry or roster.last_update.sequence != self._sequence:
                return
            if state == "running":
                code = entry.code if entry.frozen else release.code_digest
                release.note_running(entry, outcome_for(entry, release), code)
            else:
                roster.last_update.failed = True
