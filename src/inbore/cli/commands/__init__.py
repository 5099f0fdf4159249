"""One module for each command, named after it.

A module's docstring is the command's help, and its first line the entry in the list of commands.
It defines ``add_arguments(parser)`` and ``run(args)``, which may return an exit status. All are
imported for ``inbore --help``, so each imports what is slow inside ``run``.
"""
