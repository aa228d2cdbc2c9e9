"""The places in a case at which a key can be varied."""

from collections.abc import Iterator
from typing import Any

from limitfe import CaseError
from scripts.verification.properties.keys import Data, schema_keys, with_value
from scripts.verification.properties.rules import RULES
from scripts.verification.properties.variant import Variant
from scripts.verification.properties.variations import Site


def sites(data: Data) -> list[Site]:
    """List each key that the model reads, in each table of a case that could hold it.

    Raises `KeyError` for a key that has no rule.
    """
    return [
        Site(key, path, data)
        for key in schema_keys()
        if RULES[key.name].reader == "model"
        for path in key.places(data)
    ]


def accepted(base: Variant, site: Site) -> Iterator[tuple[Any, Variant]]:
    """Yield each other value that the schema takes at a site, with its case."""
    for value in RULES[site.key.name].vary(site):
        variant = base.restated(with_value(site.data, site.path, value))
        try:
            if value != site.value and variant.case:
                yield value, variant
        except CaseError:
            continue
