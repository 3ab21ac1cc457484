"""What a user may say to a decoder that we drive."""

from __future__ import annotations

import logging
import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from moses_ext.errors import UsageError
from moses_ext.io.inputs import content_digest
from moses_ext.model.moses.config import Config
from moses_ext.model.moses.switches import FOLDED, LONG_NAMES, ON_OR_OFF, grouped, parse_switches
from moses_ext.model.moses.syntax import truth

log = logging.getLogger(__name__)

#: Switches that a driver gives itself, or that would spoil the n-best lists that it reads.
_RESERVED = {
    *("config", "input-file", "n-best-list", "show-weights", "start-translation-id"),
    *("report-segmentation", "report-segmentation-enriched"),
}
#: In an ini, these would change the lists' form, or overwrite the user's files with ours.
_FOR_OUTPUT = re.compile(
    r"(output-(?!factors)|print-(?!passthrough$)|lattice-samples|n-best-trees|labeled-).*"
    r"|.*-(details|output-file)|server|daemon"
)


class DriverSwitches:
    """A user's flags for a decoder whose input and output are ours to arrange."""

    def __init__(self, flags: Sequence[str]) -> None:
        self.flags = tuple(flags)
        self.values = parse_switches(flags)
        for name in sorted(_RESERVED & self.values.keys()):
            raise UsageError(f"-{name} cannot be one of the decoder flags. Leave it out.")

    def _for_output(self) -> list[str]:
        """The flags that ask for more output. Only a decoder that runs as a program writes it."""
        return [
            f"-{name}"
            for name, values in self.values.items()
            if _FOR_OUTPUT.fullmatch(name)
            and name != "labeled-n-best-list"
            and (name not in ON_OR_OFF or truth(f"-{name}", next(iter(values), "1")))
        ]

    def warn_of_output(self) -> None:
        for flag in self._for_output():
            log.warning(f"{flag} has no effect here. Only moses-ext-decode and Moses write that.")

    def refuse_output(self) -> None:
        for flag in self._for_output():
            raise UsageError(f"{flag} cannot be one of the decoder flags. Run moses-ext-decode.")

    def fingerprint(self) -> str:
        values = {k: v for k, v in self.values.items() if k not in {"threads", "verbose"}}
        if "weight-file" in values:
            values["weight-file"] = list(map(content_digest, values["weight-file"]))
        return str(values)

    def typed(self, without: Collection[str]) -> list[str]:
        """The flags as the user typed them, less those that the ini holds by now."""
        groups = grouped(self.flags)
        return [w for name, words in groups if name not in {*without, *FOLDED} for w in words]

    def applied_to(self, ini: Config) -> Config:
        """The model that the decoder is to run."""
        ini = ini.with_flags(self.flags)
        unwanted = {*_RESERVED, *LONG_NAMES, *filter(_FOR_OUTPUT.fullmatch, ini.sections)}
        return replace(ini, sections={k: v for k, v in ini.sections.items() if k not in unwanted})
