"""What the named formulations for continuous plants add to the shared tables and settings."""

from warehouse.declare import Area

AREA = Area()
