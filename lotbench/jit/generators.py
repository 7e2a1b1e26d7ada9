"""Seeds Numba's own two random generators, which stand in for NumPy's and Python's global ones.

Numba's documented way to seed them must be compiled, and cannot restore them. So this uses its
private module ``_helperlib``.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module

from lotbench.jit.kernels import interpreted


@contextmanager
def seeded_generators(seeds: Iterable[int]) -> Iterator[None]:
    """Within the block, the generators start from these two seeds. Afterwards they are restored."""
    if interpreted():
        yield
        return
    library = import_module("numba._helperlib")
    generators = library.rnd_get_np_state_ptr(), library.rnd_get_py_state_ptr()
    states = [library.rnd_get_state(generator) for generator in generators]
    for generator, seed in zip(generators, seeds):
        library.rnd_seed(generator, seed)
    try:
        yield
    finally:
        for generator, state in zip(generators, states):
            library.rnd_set_state(generator, state)
