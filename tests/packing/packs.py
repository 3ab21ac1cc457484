"""Running ``pack`` and ``unpack`` in this process."""

from moses_ext.wrappers.cli.main import main


def pack(ini, out, *flags):
    main(["pack", str(ini), "--out", str(out), *map(str, flags)])
    return out


def unpack(file, out):
    main(["unpack", str(file), "--out", str(out)])
    return out / "moses.ini"
