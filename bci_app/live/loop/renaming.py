"""Applies `--map` to markers as they come."""

import logging
from collections.abc import Mapping

from drivers.markers import Event, Marker, as_known_to, exact_for, renamed, wildcard_rule

log = logging.getLogger(__name__)


class LiveRenaming:
    """A file shows whether a rule's `*` is part of a marker. A stream shows it when that comes."""

    def __init__(self, marker_map: Mapping[str, str]) -> None:
        self._rules = dict(marker_map)
        self._used_as_wildcards: set[str] = set()

    def receive(self, event: Event) -> Event:
        """Takes each of the sources' markers once. Returns it as the recording is to keep it."""
        event = as_known_to(self._rules, event)
        if "*" in str(event.marker):
            self._take_as_exact(event.marker)
        old = wildcard_rule(event.marker, self._rules)
        if old is not None and old not in self._used_as_wildcards:
            self._used_as_wildcards.add(old)
            log.info(
                'The * in the rule "%s" stands for any text, so "%s" becomes %s. '
                "For a plain star, write \\*.",
                old,
                event.marker,
                self.renamed(event).marker,
            )
        return event

    def renamed(self, event: Event) -> Event:
        return renamed(event, self._rules)

    def _take_as_exact(self, marker: Marker) -> None:
        rules = exact_for([marker], self._rules)
        for old in (self._rules.keys() - rules.keys()) & self._used_as_wildcards:
            log.warning(
                'The marker "%s" has come, so its rule no longer renames others, as it has done '
                "until now. A replay takes the rule as exact from the start; write \\* for that.",
                old,
            )
        self._rules = rules
