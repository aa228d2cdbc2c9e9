"""Check a saved result again, without solving. Start with `folder.py`."""
