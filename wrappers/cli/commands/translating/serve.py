"""Serve translations by LibreTranslate's API, by Moses' XML-RPC, and on a page."""

from __future__ import annotations

import argparse
from functools import partial

from moses_ext.errors import InputError, UsageError
from moses_ext.values import whole_number
from moses_ext.wrappers.cli import recipe_flags
from moses_ext.wrappers.cli.arguments import add_decoder_flags, add_threads


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("models", metavar="MODEL", nargs="+", help="a moses.ini or a packed file for each pair")
    text = "0 takes a free one (default: 5000)"
    add("--port", type=whole_number(0, 65535), default=5000, metavar="P", help=text)
    text = "past translations to use; it may be repeated, once for each model"
    add("--examples", action="append", default=[], metavar="INDEX", help=text)
    add("--learn", action="store_true", help="store corrections in the index, which may be new")
    add("--glossary", metavar="FILE", help="terms that must be used, in any format for memories")
    add_decoder_flags(parser, "Moses' switches")
    add_threads(parser)

    group = parser.add_argument_group("access", "By default only this machine is answered.")
    text = "the address to listen on; another needs --key-file or --open (default: 127.0.0.1)"
    group.add_argument("--host", default="127.0.0.1", metavar="H", help=text)
    either = group.add_mutually_exclusive_group()
    either.add_argument("--key-file", metavar="FILE", help="holds the key that clients must give")
    either.add_argument("--open", action="store_true", help="answer other machines without a key")
    text = "a name by which clients reach the server; it may be repeated"
    group.add_argument("--allow-host", action="append", default=[], metavar="NAME", help=text)
    text = "a site whose pages may call it, such as https://example.org; it may be repeated"
    group.add_argument("--allow-origin", action="append", default=[], metavar="URL", help=text)
    recipe_flags.add_recipe(parser, protect=True)


def _key(path: str) -> str:
    from moses_ext.io.inputs import read_lines

    words = b" ".join(read_lines(path)).decode(errors="replace").split()
    if len(words) != 1 or not (words[0].isascii() and words[0].isprintable()):
        raise InputError(path, "it holds no single key", "Put one word of ASCII in it.")
    return words[0]


def run(args: argparse.Namespace) -> None:
    from moses_ext.api.served import ServedModel
    from moses_ext.wrappers.server.guard import Access
    from moses_ext.wrappers.server.models import Models
    from moses_ext.wrappers.server.running import serve

    if args.learn and not args.examples:
        raise UsageError("--learn needs a place for corrections. Add --examples INDEX.")
    key = None if args.key_file is None else _key(args.key_file)
    access = Access(args.host, key, args.open, args.allow_host, args.allow_origin)
    load = partial(
        ServedModel,
        pretokenised=bool(args.pretokenised),
        flags=args.decoder_flags,
        threads=args.threads,
        **recipe_flags.given(args),
    )
    loaders = [partial(load, path) for path in args.models]
    models = partial(Models, loaders, args.examples, args.glossary, learns=args.learn)
    serve(models, args.port, args.threads, access)
