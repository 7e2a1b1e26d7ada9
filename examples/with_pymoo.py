"""Any pymoo algorithm is one line. A campaign may set its arguments."""

from pymoo.algorithms.soo.nonconvex.de import DE

import lotbench

lotbench.pymoo_algorithm("de-rand", DE, pop_size=40, variant="DE/rand/1/bin", CR=0.7)
