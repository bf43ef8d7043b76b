"""The base of every class in a module that `make fast` compiles."""

from mypy_extensions import mypyc_attr


def _probe() -> None: ...


COMPILED = not hasattr(_probe, "__code__")  # a compiled function has no bytecode


@mypyc_attr(serializable=True, allow_interpreted_subclasses=True)
class Native:
    """Compiled, a class can be pickled only with this. That is how it gets to the loop's process."""

    __slots__ = ()
