"""The code location that workspace.yaml loads."""

from pipeline.graph import build
from pipeline.site import Site

defs = build(Site.from_environment())
