"""What a model is written on: instances, base classes, spaces, schedules and their checker."""
