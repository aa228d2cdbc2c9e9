"""Yield criteria and their conic forms. `lookup` finds the module that a `model` key names."""
