"""The psilink command: a file for each subcommand."""

import sys

from psilink.blocks.support import old_imports

old_imports.install(sys.modules[__name__])
