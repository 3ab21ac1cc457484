"""Choosing the source and the target among the languages of a file."""

from __future__ import annotations

import locale
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from moses_ext.io.inputs import StrPath
from moses_ext.memories.units import Unit, suffix
from moses_ext.text.languages import coded_language, is_script, primary_language, shortened, subtags

Tags = Sequence[str | None]

#: The scripts that a code leaves unsaid.
_SCRIPTS = {"zh": "hans", "zh-tw": "hant", "zh-hk": "hant", "zh-mo": "hant", "sr": "cyrl"}


class Languages(NamedTuple):
    source: str | None = None
    target: str | None = None

    def filled_from(self, other: Languages) -> Languages:
        return Languages(self.source or other.source, self.target or other.target)


def languages_by_suffix(source: StrPath, target: StrPath) -> Languages:
    """The languages of parallel text with names like ``train.fr`` and ``train.en``."""
    first, second = (coded_language(shortened(suffix(path))) for path in (source, target))
    return Languages(first, second) if first and second and first != second else Languages()


def related(first: str | None, second: str | None) -> bool:
    """Whether both are forms of one language."""
    return bool(first and second and primary_language(first) == primary_language(second))


def _variety(tag: str) -> tuple[str | None, str | None, set[str]]:
    """A language tag's script, its region and any variants."""
    language, *rest = subtags(tag)
    script = next(filter(is_script, rest), None)
    region = next((subtag for subtag in rest if len(subtag) < 4), None)
    usual = _SCRIPTS.get(f"{language}-{region}") or _SCRIPTS.get(language)
    # Catalogues for France say only "fr", and those for Canada "fr_CA".
    home = None if rest else locale.normalize(language).split(".")[0].split("_")[-1].lower()
    return script or usual, region or home, set(rest) - {script, region}


def differ(first: str, second: str) -> bool:
    """Whether two tags differ in language, script, region or variant.

    ``zh-Hant`` and ``zh-TW`` do not.
    """
    (script, region, variants), (other_script, other_region, others) = map(
        _variety, (first, second)
    )
    apart = bool(region and other_region and region != other_region)
    return not related(first, second) or script != other_script or apart or variants != others


def covers(broad: str | None, tag: str) -> bool:
    """Whether ``broad`` includes ``tag``, as both ``zh`` and ``zh-Hant`` include ``zh-TW``."""
    if not broad or not related(broad, tag):
        return False
    script, region, variants = _variety(tag)
    return set(subtags(broad)[1:]) <= {script, region, *variants}


def common_language(codes: Sequence[str]) -> str | None:
    """What to call text that came with all of these codes."""
    if not any(differ(first, second) for first in codes for second in codes):
        return codes[0] if codes else None
    return primary_language(codes[0]) if all(related(codes[0], code) for code in codes) else None


def _find(tags: Tags, wanted: str | None, *, strict: bool = False) -> int | None:
    """The place of the same language, else of a broader or narrower one, else another region's."""
    close = {place: str(tag) for place, tag in enumerate(tags) if related(tag, wanted)}
    same = [place for place, tag in close.items() if tag == wanted]
    nested = [
        place for place, tag in close.items() if covers(wanted, tag) or covers(tag, str(wanted))
    ]
    return next(iter(same or nested or ([] if strict else close)), None)


def _without(tags: Tags, place: int | None) -> Tags:
    return [None if other == place else tag for other, tag in enumerate(tags)]


def unit_languages(unit: Unit, asked: Languages) -> tuple[str | None, ...]:
    """The language of each version. Those of gettext's msgids are English unless the user says."""
    tags = tuple([version.language for version in unit.versions])
    if unit.has_msgid and tags[0] is None and tags[1] is not None:
        names_msgids = asked.source and not related(asked.source, tags[1])
        return asked.source if names_msgids else "en", tags[1]
    return tags


def places(tags: Tags, chosen: Languages, asked: Languages) -> tuple[int, int] | None:
    """Where the source and the target are among a unit's languages, if it has both."""
    if not any(tags):
        return 0, 1
    # For a language that the user asked for, another region will not do: zh-CN is not zh-TW.
    find_target = partial(_find, wanted=chosen.target, strict=bool(asked.target))
    source = _find(tags, chosen.source, strict=bool(asked.source))
    target = find_target(_without(tags, source))
    if source is not None and target is not None:
        return source, target
    # A version with no language takes the side that a named one leaves.
    if tags[0] is None and (target := find_target(tags)) is not None:
        return 0, target
    if None in tags and source is not None:
        return source, tags.index(None)
    return (tags.index(None), target) if None in tags and target is not None else None


def _own_source(sample: Sequence[Unit], seen: Tags, target: str | None) -> str | None:
    """The language that a file declares as its source or, of just two, the first."""
    candidates = _without(seen, _find(seen, target))
    for declared, _ in Counter(unit.source_language for unit in sample).most_common(1):
        if (place := _find(candidates, declared)) is not None:
            return candidates[place]
    if len({primary_language(tag) for tag in seen if tag}) <= 2:
        return next(filter(None, candidates), None)
    return None


def choose_languages(sample: Sequence[Unit], asked: Languages, usual: Languages) -> Languages:
    """Choose by what the user ``asked``, then the index's ``usual`` languages, then the file's."""
    wanted = asked.filled_from(usual)
    if not (named := [unit for unit in sample if all(unit_languages(unit, asked))]):
        # A lone language keeps its side, unless it is wanted on the other.
        own = max((unit_languages(unit, asked)[:2] for unit in sample), key=any, default=())
        free = (tag if _find(wanted, tag, strict=True) is None else None for tag in own)
        return wanted.filled_from(Languages(*free))
    seen = list(dict.fromkeys(tag for unit in named for tag in unit_languages(unit, asked)))
    source = wanted.source or _own_source(named, seen, asked.target)
    if asked.target:
        return Languages(source, asked.target)
    others = list(filter(None, _without(seen, _find(seen, source))))
    if _find(others, usual.target) is not None:
        return Languages(source, usual.target)
    # In a memory with en-US, en-GB and de-DE, the translation is the German.
    return Languages(source, min(others, key=lambda tag: related(tag, source), default=source))
