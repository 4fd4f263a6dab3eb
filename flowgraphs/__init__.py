"""Runnable links that read like their block diagrams."""

import sys

from psilink.blocks.support import old_imports

old_imports.install(sys.modules[__name__])
