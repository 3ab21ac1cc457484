"""The subcommands of ``moses-ext``. Each module has ``add_arguments`` and ``run``."""
