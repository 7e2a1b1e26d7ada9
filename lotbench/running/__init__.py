"""What an algorithm is written on: the Run, its ledger and the Result."""
