"""Strength models: each is one module, named as `materials.NAME.model` names it."""
