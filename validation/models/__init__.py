"""A folder for each model, whose `__init__.py` builds its `ModelChecks`."""
