"""The models: instances, evaluators, encodings, schedules and their checker."""
