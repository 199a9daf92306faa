"""What the processes of `forked` start with."""

from importlib import import_module

from _bondbridge_command import hold_blas_to_one_thread

hold_blas_to_one_thread()
for name in ("app.cli", "app.server", "worker.process"):
    import_module(name)
import_module("engine").warm_up()
