"""The built-in models."""

import sys

from lotbench.modelling import checker, problem

# The first release offered Scores and Verdict only from modules of these names.
sys.modules[f"{__name__}.checker"] = checker
sys.modules[f"{__name__}.problem"] = problem
