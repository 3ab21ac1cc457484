"""Programs that speak the command lines of Moses' tools. Each module has ``main(argv)``."""
