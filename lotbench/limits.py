"""How large and how small input may be. ``docs/formats.md`` lists these for users."""

FILE_BYTES = 20_000_000
UNPACKED_BYTES = 100_000_000
NESTING = 20
TABLE_ROWS = 100_000
TABLE_COLUMNS = 1_000
NAME_LENGTH = 200

PARTS = 100_000
MACHINES = 100
ITEMS = 100
COMBINATIONS = 2_000  # of a step rule's items, choices, machines and stages
DUE_DATES = 1_000  # of a batch processor
ORDERS = 100_000
QUANTITY = 10**9
BATCHES = 100_000
MAX_BATCHES = 5_000  # the default encoding is never longer

SHORTEST_TIME = 1e-6
LONGEST_TIME = 1e9
LATEST_DUE_DATE = 1e15

RUNS = 1_000_000
GENERATED = 10_000
VARIANTS = 1_000
EVALUATIONS = 10**12
SECONDS = 1e7
SEED = 2**63 - 1
JOBS = 1_024
