"""The templates of pages, which escape every value."""

import jinja2


def templates(package: str) -> jinja2.Environment:
    """Return the templates of a package, which escape every value."""
    return jinja2.Environment(
        loader=jinja2.PackageLoader(package),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # folding constants takes longer than the one rendering that it speeds up
    )
