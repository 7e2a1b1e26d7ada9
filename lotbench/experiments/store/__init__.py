"""The SQLite file that holds a campaign's runs."""
