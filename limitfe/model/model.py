"""The model that every bound is proved for: a section in two dimensions, or a solid in three."""

from limitfe.model.section import Section
from limitfe.model.solid import Solid

Model = Section | Solid
