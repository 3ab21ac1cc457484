"""What the API's functions share. A keyword takes what its flag does, or the object it means."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, overload

from moses_ext.errors import BadValueError, worded
from moses_ext.parallel import Workers
from moses_ext.values import shell_words, whole_number

if TYPE_CHECKING:
    from moses_ext.decoding.protocol import Decoder
    from moses_ext.io.inputs import StrPath
    from moses_ext.model.load import AnyModel
    from moses_ext.text.recipe import Given

#: ``open_decoder``. It may start other programs, so the wrappers pass it in.
OpenDecoder: TypeAlias = "Callable[[AnyModel, StrPath | None, Sequence[str], Workers], Decoder]"

#: The numbers whose ranges a command's parser and its function both check.
RANGES = {
    "lm_order": whole_number(2, 10),
    "max_phrase_length": whole_number(1, 20),
    "max_sentence_length": whole_number(1, 1000),
    "samples": whole_number(1, 1_000_000),
}


def parsed(name: str, value: object, parse: Callable[[str], Any] | None = None) -> Any:
    """A keyword's value, checked and converted as its flag's text would be. ``None`` stays."""
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    try:
        return None if value is None else (parse or RANGES[name])(text)
    except BadValueError as fault:
        raise BadValueError(worded(f"`{name}`: {{}}.", fault)) from None


def refuse_unknown(given: Mapping[str, object]) -> None:
    """A function's remaining keywords must be those that give a recipe."""
    from moses_ext.text.recipe import Given  # Not before a command's --help.

    for name in given.keys() - Given.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {name!r}")


def truecasers(given: Given) -> list[StrPath]:
    return [*filter(None, (given.get("source_truecaser"), given.get("target_truecaser")))]


def is_file(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


@overload
def as_path(name: str, value: StrPath) -> Path: ...
@overload
def as_path(name: str, value: StrPath | None) -> Path | None: ...
def as_path(name: str, value: StrPath | None) -> Path | None:
    if value is not None and not is_file(value):
        raise BadValueError(worded(f"`{name}` must be a path, not a {{}}.", type(value).__name__))
    return None if value is None else Path(value)


def as_paths(name: str, value: object) -> list[Path]:
    """The files of a flag that may be repeated."""
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    values: Any = value if several else [] if value is None else [value]
    return [as_path(name, own) for own in values]


def as_workers(threads: int | Workers | None) -> Workers:
    return threads if isinstance(threads, Workers) else Workers(threads)


def as_decoder(
    open_decoder: OpenDecoder,
    model: AnyModel,
    decoder: Decoder | StrPath | None,
    flags: str | Sequence[str],
    workers: Workers,
) -> Decoder:
    if decoder is None or isinstance(decoder, str | os.PathLike):
        return open_decoder(model, decoder, shell_words(flags), workers)
    if flags:
        raise BadValueError("a decoder that is open has its flags. Give them to open_decoder.")
    return decoder
