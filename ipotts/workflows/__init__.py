"""Internal: the work of each command, from a file to a `Result` and its outputs.

This file and `parsing` import nothing heavy, since `ipotts --help` loads them.
"""
