"""The tables of a store. A new one is made in format 1, and brought up to date like an old one."""

FORMAT = 4
APPLICATION = 0x4C4F5442

# The column basis holds an instance's scoring key, and lineage a run's seed key; see identity.py.
# The first three tables only grow. The other four describe the campaign that was run last.
FORMAT_1 = f"""
BEGIN;
PRAGMA application_id = {APPLICATION};
PRAGMA user_version = 1;
CREATE TABLE sessions (
    id INTEGER PRIMARY KEY, started TEXT NOT NULL,
    campaign TEXT NOT NULL, versions TEXT NOT NULL, machine TEXT NOT NULL
);
CREATE TABLE runs (
    key TEXT PRIMARY KEY, session INTEGER NOT NULL, host TEXT NOT NULL, status TEXT NOT NULL,
    flow_time REAL, lower_bound REAL, evaluations INTEGER NOT NULL, seconds REAL NOT NULL,
    out_of_time INTEGER NOT NULL, batches INTEGER, message TEXT NOT NULL, terms TEXT NOT NULL,
    trace BLOB NOT NULL, answer BLOB NOT NULL
);
CREATE TABLE reference (
    basis TEXT PRIMARY KEY, session INTEGER NOT NULL, status TEXT NOT NULL,
    flow_time REAL, lower_bound REAL, cut_at REAL, message TEXT NOT NULL, answer BLOB NOT NULL
);
CREATE TABLE instances (
    name TEXT PRIMARY KEY, model TEXT NOT NULL, size INTEGER NOT NULL,
    basis TEXT NOT NULL, data TEXT NOT NULL
);
CREATE TABLE algorithms (
    label TEXT PRIMARY KEY, name TEXT NOT NULL, kind TEXT NOT NULL, parameters TEXT NOT NULL,
    plugin TEXT, fingerprint TEXT NOT NULL
);
CREATE TABLE slots (
    id INTEGER PRIMARY KEY, instance TEXT NOT NULL, algorithm TEXT NOT NULL,
    seed INTEGER, key TEXT NOT NULL
);
CREATE TABLE skips (instance TEXT NOT NULL, algorithm TEXT NOT NULL, reason TEXT NOT NULL);
COMMIT;
"""

_ADDED_IN_2 = {
    "runs": {
        "worker": "TEXT",  # a row of workers
        "lineage": "TEXT",
        "read_clock": "INTEGER",
        "out_of_budget": "INTEGER",
        "prover": "TEXT",  # the plug-in whose proof method made the claim
    },
    "reference": {
        "method": "TEXT",  # the fingerprint of exact
        "prover": "TEXT",
    },
    "instances": {"family": "TEXT", "factors": "TEXT"},
    "algorithms": {"used": "TEXT", "budgeted": "INTEGER", "tuning": "TEXT"},
    "slots": {"budget": "INTEGER"},
}
_ADDED_IN_3 = {
    "runs": {
        "sources": "TEXT",  # see experiments/sources.py
        "archive": "TEXT",  # the name of the one that it was taken from
    },
    "reference": {"sources": "TEXT"},
    "instances": {"objective": "TEXT"},
}
_ADDED_IN_4 = {"runs": {"reads_instance": "INTEGER", "pace": "REAL"}}  # see Result
ADDED = {2: _ADDED_IN_2, 3: _ADDED_IN_3, 4: _ADDED_IN_4}
"""By format, the new columns. They are empty in rows from before."""
_NEW_IN_2 = (
    "CREATE TABLE workers (id TEXT PRIMARY KEY, versions TEXT NOT NULL, machine TEXT NOT NULL)",
    "CREATE INDEX lineages ON runs (lineage)",
)
NEW = {2: _NEW_IN_2, 3: ("CREATE INDEX slot_keys ON slots (key)",), 4: ()}
