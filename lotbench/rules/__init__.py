"""The compiler for step rules: models that are given by what one batch does.

A user writes ``step`` in plain Python. Searchers need it fast, and proofs need it on intervals of
states. So it is *traced*, as in JAX or in symbolic execution: it runs on symbols that note down
each operation. The result is a small program for two interpreters, which Numba compiles once for
all rules.

**One rule, from Python to an interval.** Take a machine that slows down, and is cleaned when worn::

    def step(instance, state, size, done):
        (use,) = state
        if use > 10:
            return 5, size, (0.0,)
        return 1, size * (1 + use / 20), (use + size,)

1. Tracing runs it twice, once for each side of the ``if``. That gives two *execution paths*, each
   with its *guards*, and with its outputs as nodes of one graph of *formulas*::

       10 < use is true:   setup 5, duration size,                  next state 0
       10 < use is false:  setup 1, duration size * (1 + use / 20), next state use + size

2. Code generation writes the paths as *instructions* on registers. For intervals they are::

       r1 = LESS 10, use
       IF r1, else go to A
           RETURN 5, size, 0
       A:  r2 = NARROW_BELOW use, 10
           r3 = DIVIDE r2, 20
           r4 = ADD 1, r3
           r5 = MULTIPLY size, r4
           r6 = ADD r2, size
           RETURN 1, r5, r6

3. On the *box* use = [8, 12] with a size of 2, r1 is [0, 1], so both sides run. The first gives a
   setup of 5, a duration of 2 and the next box [0, 0]. On the second, use is narrowed to [8, 10],
   which gives a setup of 1, a duration of at least 2.8, and the next box [10, 12]. Whatever the
   rule does for a use from 8 to 12 is one of those two, and that is what a proof rests on.

**Read in this order.** Each package has a guide of its own.

1. ``problem`` is ``StepProblem``, and ``hand_coded`` serves two built-ins with quicker evaluators.
2. ``shop``: what the class declares, the user's Python as it is, a plan's times, and the checker.
3. ``instructions``: the operations, formulas and programs that the rest pass to each other.
4. ``symbolic`` and ``compiler``: from Python to programs.
5. ``interpreters`` run those, and ``evaluators`` score whole plans with them.
6. ``verification`` compares the programs with the user's Python.
7. ``derived``: further rules that proofs need for stages, deliveries and real sizes.
"""
