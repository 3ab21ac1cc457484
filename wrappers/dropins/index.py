"""Index a corpus as SALM's IndexSA does, leaving CORPUS.id_voc, .sa_corpus, .sa_offset and
.sa_suffix. Sentences may have any length, and empty lines keep their place."""

from __future__ import annotations

import logging
from collections.abc import Sequence

from moses_ext.errors import UsageError
from moses_ext.wrappers.cli.arguments import Parser

log = logging.getLogger(__name__)


def main(argv: Sequence[str]) -> None:
    parser = Parser(prog="moses-ext-index", description=__doc__)
    parser.add_argument("corpus", metavar="CORPUS", help="tokenised text, a sentence a line")
    parser.add_argument("--out", metavar="STEM", help="where the index goes (default: CORPUS)")
    args = parser.parse_args(argv)
    if args.corpus == "-" and not args.out:
        raise UsageError("an index of standard input needs a name. Give --out STEM.")

    from moses_ext.io.inputs import read_lines
    from moses_ext.pruning.streaming.salm import write_index

    sentences = write_index(read_lines(args.corpus), args.out or args.corpus)
    log.info("Indexed %s sentences", f"{sentences:,}")
