"""Figures. Importing any of them without matplotlib gives an error that names the extra."""

from erimo.extras import require

require("matplotlib")
